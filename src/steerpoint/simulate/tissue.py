"""A simulated epithelium with fluorescent cell outlines, and the truth about each junction."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage

from steerpoint.simulate.camera import cloudy_haze, expose, smooth_field
from steerpoint.simulate.drawing import arc_sources, draw_spots, to_points
from steerpoint.simulate.mesh import cell_mesh, shorten_edges

_MOST_BEND = np.radians(35)  # between an edge's tangent and its chord, so that edges do not cross


@dataclass(frozen=True)
class Tissue:
    """An image and every junction in it, those near the border included.

    Arrays about arms have shape (junctions, 3), in order of rising angle. Each edge is a circular arc.
    """

    image: np.ndarray  # camera counts
    clean: np.ndarray  # without noise; a typical edge stands 1 above the haze
    centres: np.ndarray  # (y, x)
    angles: np.ndarray  # each arm's tangent at the junction, degrees in [0, 360)
    lengths: np.ndarray  # along the edge to the next junction, pixels
    curvatures: np.ndarray  # radians a pixel; positive turns counter-clockwise on leaving the junction

    def chord_angles(self, radius: float) -> np.ndarray:
        """Direction from the centre to where each arm is `radius` away, or to its end if that is nearer."""
        to_radius = np.arcsin(np.minimum(np.abs(self.curvatures) * radius / 2, 1))
        to_end = np.abs(self.curvatures) * self.lengths / 2
        return (self.angles + np.sign(self.curvatures) * np.degrees(np.minimum(to_radius, to_end))) % 360

    def inside(self, margin: float) -> np.ndarray:
        """Which junctions lie at least `margin` pixels from the border."""
        return _inside(self.centres, self.image.shape, margin)

    @property
    def truth(self) -> pd.DataFrame:
        """Centres and angles as a table, one row a junction."""
        columns = ["y", "x", "arm_0_deg", "arm_1_deg", "arm_2_deg"]
        return pd.DataFrame(np.c_[self.centres, self.angles], columns=columns)


def epithelium(
    shape: tuple[int, int] = (384, 384),
    *,
    seed: int = 0,
    cell_size: float = 40.0,
    line_width: float = 2.8,
    photons: float = 60.0,
    haze: float = 0.3,
    curvature: float = 0.0,
    short_edges: float = 0.0,
    uneven_between: float = 0.0,
    uneven_along: float = 0.0,
    stretch: float = 1.0,
    turn: float = 0.0,
) -> Tissue:
    """Simulate a sheet of cells. One seed gives the same cells whatever the options after `cell_size`.

    Parameters
    ----------
    cell_size, line_width
        Typical distance between cell centres, and an edge's full width at half maximum, in pixels.
    photons
        Photons a pixel on the ridge of a typical edge, above the haze.
    haze
        Uneven background light, as a share of that.
    curvature
        Standard deviation of the edges' curvature, in radians a pixel. 0.02 is clearly curved.
    short_edges
        Share of junctions that have a neighbour only 1 to 3 line widths away. Up to about 0.85.
    uneven_between, uneven_along
        Standard deviation of the log brightness from edge to edge, and in beads along an edge. 0.3 is marked.
    stretch, turn
        Lengthen the sheet along x by this factor, keeping its area; then turn it by these degrees.
    """
    cells, shortening, bends, labelling, light, camera = np.random.default_rng(seed).spawn(6)
    vertices, edges = cell_mesh(shape, cell_size, cells)
    vertices = shorten_edges(vertices, edges, short_edges, line_width, shortening)
    middle = (shape[1] - 1j * shape[0]) / 2
    offsets = vertices - middle
    vertices = middle + (offsets.real * stretch + 1j * offsets.imag / stretch) * np.exp(1j * np.radians(turn))

    chords = vertices[edges[:, 1]] - vertices[edges[:, 0]]
    sines = bends.normal(0, curvature, len(edges)) * np.abs(chords) / 2
    bend = np.arcsin(np.clip(sines, -np.sin(_MOST_BEND), np.sin(_MOST_BEND)))
    lengths = np.abs(chords) / np.sinc(bend / np.pi)
    curvatures = 2 * bend / lengths

    sources, peaks = arc_sources(
        vertices[edges[:, 0]], np.angle(chords) - bend, lengths, curvatures, line_width
    )
    beads = smooth_field(shape, line_width, labelling)
    along = ndimage.map_coordinates(beads, [-sources.imag, sources.real], order=1, mode="grid-wrap")
    peaks = peaks * np.exp(uneven_between * labelling.normal(size=(len(edges), 1)) + uneven_along * along)
    seen = _inside(to_points(sources), shape, -3 * line_width)
    clean = draw_spots(shape, sources[seen], peaks[seen], line_width)
    clean += cloudy_haze(shape, haze, cell_size / 2, light)

    # Every edge is an arm of the vertex at each of its ends.
    owners = edges.T.ravel()
    angles = np.degrees(np.r_[np.angle(chords) - bend, np.angle(-chords) + bend]) % 360
    is_junction = _inside(to_points(vertices), shape, 0) & (np.bincount(owners, minlength=len(vertices)) == 3)
    arms = np.lexsort([angles, owners])
    arms = arms[is_junction[owners[arms]]].reshape(-1, 3)
    return Tissue(
        image=expose(clean, photons, camera),
        clean=clean,
        centres=to_points(vertices[is_junction]),
        angles=angles[arms],
        lengths=np.r_[lengths, lengths][arms],
        curvatures=np.r_[curvatures, -curvatures][arms],
    )


def time_lapse(shape: tuple[int, int] = (192, 192), *, frames: int = 5, seed: int = 0) -> list[Tissue]:
    """An epithelium that lengthens by 6% and turns by 3° a frame, each frame with its own noise."""
    photons = 50.0
    tissues = [
        epithelium(shape, seed=seed, uneven_between=0.15, stretch=1.06**frame, turn=3.0 * frame)
        for frame in range(frames)
    ]
    camera = np.random.default_rng(seed)
    return [replace(tissue, image=expose(tissue.clean, photons, camera)) for tissue in tissues]


def _inside(points: np.ndarray, shape: tuple[int, ...], margin: float) -> np.ndarray:
    return np.minimum(points, np.subtract(shape, 1) - points).min(axis=-1) >= margin
