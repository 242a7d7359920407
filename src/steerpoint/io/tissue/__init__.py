"""Traced networks on disk: one plane's in a file, and a whole run's in a folder."""

from steerpoint.io.tissue.networks import Traced, load_traced, save_traced
from steerpoint.io.tissue.results import TissuePlane, TissueResults, is_tissue_results

__all__ = ["TissuePlane", "TissueResults", "Traced", "is_tissue_results", "load_traced", "save_traced"]
