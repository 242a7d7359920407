"""The Tissue tab: edges, cells, tensions and pressures."""
