"""Tensions and pressures from the shape of a sheet in balance."""
