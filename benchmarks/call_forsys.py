"""Run by `tensions.py` in ForSys's own environment: `python call_forsys.py SKELETON.tif EDGES.csv`."""

import sys

import forsys
import numpy as np

source, table = sys.argv[1:]
parsed = forsys.skeleton.Skeleton(source)
# Six points an edge, as in its manual. Its replacing of short edges fails on most of these sheets.
mesh = forsys.virtual_edges.generate_mesh(*parsed.create_lattice(), ne=6, replace_short_edges=False)
frame = forsys.frames.Frame(0, *mesh[:3])
solver = forsys.ForSys({0: frame})
solver.build_force_matrix(when=0)
solver.solve_stress(when=0, allow_negatives=False)
edges = frame.internal_big_edges
ends = np.array([[(edge.vertices[k].y, edge.vertices[k].x) for k in (0, -1)] for edge in edges])
ends = ends + 1  # it drops a skeleton's outermost pixels
np.savetxt(table, np.c_[ends.reshape(-1, 4), [edge.tension for edge in edges]], delimiter=",")
