"""Seeded simulated images with their true angles.

Nothing here uses the estimator's templates or filters, so the truth is independent of what it tests.
"""

from steerpoint.simulate.camera import expose
from steerpoint.simulate.patterns import Scene, gallery, hair_bundles
from steerpoint.simulate.tissue import Tissue, epithelium, time_lapse

__all__ = ["Scene", "Tissue", "epithelium", "expose", "gallery", "hair_bundles", "time_lapse"]
