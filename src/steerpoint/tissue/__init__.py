"""Junctions linked by whole edges into cells."""
