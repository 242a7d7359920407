"""Summaries of angles."""
