"""Finding junctions and templates in a plane."""
