"""Finishes a junction on its pixels, from the arms that the steerable scan found.

Real junctions have more than arms, and gaps end the harmonics' orthogonality. So a small drawing of strokes
and spots is grown until it explains the disc. Everything here but `batch` is a kernel.
"""
