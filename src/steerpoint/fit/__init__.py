"""Fitting a pattern to the pixels about a point."""
