"""The parts of a junction's drawing, and the edits that change it.

A drawing is a tilted background, vertices and strokes. Each vertex carries a Gaussian spot, which may be
dark. A stroke is a bent Gaussian ridge that leaves a vertex, and either ends at another or stays open.
Vertex 0 is the junction, and the strokes that leave it are its arms. Places are (x, y) with y up, in
columns of the patch.
"""

import math
from typing import NamedTuple

import numpy as np

from steerpoint.core.compiled import kernel

VERTICES, STROKES = 12, 20  # more than a disc of six line widths can tell apart
MOST_RIPPLES = 7  # cosines along a stroke that vary its brightness
ROOT, OPEN, UNUSED = 0, -1, -1

LEVEL, TILT_X, TILT_Y = range(3)
X, Y, SPOT, SPOT_WIDTH = range(4)
# The angle is that of the chord, and the bend is the slope between chord and tangent. Widths are logarithms.
ANGLE, BEND, WIDTH, HEIGHT, RIPPLES = range(5)
PER_VERTEX, PER_STROKE = 4, RIPPLES + MOST_RIPPLES
FIRST_VERTEX = 3
FIRST_STROKE = FIRST_VERTEX + VERTICES * PER_VERTEX
PARAMETERS = FIRST_STROKE + STROKES * PER_STROKE


class Drawing(NamedTuple):
    values: np.ndarray  # every parameter
    starts: np.ndarray  # each stroke's vertex, or UNUSED
    stops: np.ndarray  # its other vertex, or OPEN
    used: np.ndarray  # whether each vertex is in use
    radius: float  # the length of an open stroke's chord
    sigma: float  # the Gaussian width that strokes are expected to have


def blank_drawing(radius: float, sigma: float) -> Drawing:
    starts, stops = np.full((2, STROKES), UNUSED)
    return Drawing(np.zeros(PARAMETERS), starts, stops, np.zeros(VERTICES, bool), radius, sigma)


@kernel
def at_vertex(vertex: int) -> int:
    return FIRST_VERTEX + PER_VERTEX * vertex


@kernel
def at_stroke(stroke: int) -> int:
    return FIRST_STROKE + PER_STROKE * stroke


@kernel
def copy_drawing(source: Drawing, target: Drawing) -> None:
    for k in range(PARAMETERS):
        target.values[k] = source.values[k]
    for k in range(STROKES):
        target.starts[k], target.stops[k] = source.starts[k], source.stops[k]
    for k in range(VERTICES):
        target.used[k] = source.used[k]


@kernel
def place(drawing: Drawing, vertex: int) -> tuple[float, float]:
    return drawing.values[at_vertex(vertex) + X], drawing.values[at_vertex(vertex) + Y]


@kernel
def from_root(drawing: Drawing, x: float, y: float) -> float:
    return math.hypot(x - drawing.values[FIRST_VERTEX + X], y - drawing.values[FIRST_VERTEX + Y])


@kernel
def chord(drawing: Drawing, stroke: int) -> tuple[float, float, float, float]:
    """Where a stroke starts, and its chord's angle and length."""
    x, y = place(drawing, drawing.starts[stroke])
    if drawing.stops[stroke] == OPEN:
        return x, y, drawing.values[at_stroke(stroke) + ANGLE], drawing.radius
    far_x, far_y = place(drawing, drawing.stops[stroke])
    return x, y, math.atan2(far_y - y, far_x - x), max(math.hypot(far_x - x, far_y - y), 0.05)


@kernel
def point_on(drawing: Drawing, stroke: int, along: float) -> tuple[float, float]:
    x, y, angle, length = chord(drawing, stroke)
    across = drawing.values[at_stroke(stroke) + BEND] * along * (along - length) / length
    cosine, sine = math.cos(angle), math.sin(angle)
    return x + along * cosine - across * sine, y + along * sine + across * cosine


@kernel
def nearest_on(drawing: Drawing, stroke: int, x: float, y: float) -> tuple[float, float]:
    """How far along a stroke a place lies, and how far from it."""
    from_x, from_y, angle, length = chord(drawing, stroke)
    along = min(max((x - from_x) * math.cos(angle) + (y - from_y) * math.sin(angle), 0.0), length)
    on_x, on_y = point_on(drawing, stroke, along)
    return along, math.hypot(x - on_x, y - on_y)


@kernel
def height_at(drawing: Drawing, stroke: int, along: float) -> float:
    at, phase = at_stroke(stroke), math.pi * max(along, 0.0) / chord(drawing, stroke)[3]
    height, base = drawing.values[at + HEIGHT], math.cos(phase)
    earlier, before = 1.0, base
    for k in range(MOST_RIPPLES):
        height += drawing.values[at + RIPPLES + k] * before
        earlier, before = before, 2 * base * before - earlier
    return height


@kernel
def turn_between(first: float, second: float) -> float:
    """The turn from the first angle to the second, from -π to π."""
    return (second - first + math.pi) % (2 * math.pi) - math.pi


@kernel
def degree(drawing: Drawing, vertex: int) -> int:
    count = 0
    for stroke in range(STROKES):
        if drawing.starts[stroke] != UNUSED and vertex in (drawing.starts[stroke], drawing.stops[stroke]):
            count += 1
    return count


@kernel
def typical_arm(drawing: Drawing) -> tuple[float, float]:
    """The arms' mean height, and their mean width weighted by height."""
    count, height, width = 0, 1e-4, 0.0
    for stroke in range(STROKES):
        if drawing.starts[stroke] == ROOT:
            at = at_stroke(stroke)
            count += 1
            height += drawing.values[at + HEIGHT]
            width += drawing.values[at + HEIGHT] * drawing.values[at + WIDTH]
    return height / max(count, 1), width / height


@kernel
def has_room(drawing: Drawing) -> bool:
    """Whether any one edit still fits: a vertex and two strokes."""
    vertices, strokes = 0, 0
    for k in range(VERTICES):
        vertices += not drawing.used[k]
    for k in range(STROKES):
        strokes += drawing.starts[k] == UNUSED
    return vertices >= 1 and strokes >= 2


@kernel
def add_vertex(drawing: Drawing, x: float, y: float, spot: float) -> int:
    vertex = 0
    while drawing.used[vertex]:
        vertex += 1
    at, values = at_vertex(vertex), drawing.values
    drawing.used[vertex] = True
    values[at + X], values[at + Y], values[at + SPOT], values[at + SPOT_WIDTH] = x, y, spot, 0.0
    return vertex


@kernel
def straighten(drawing: Drawing, stroke: int) -> None:
    at = at_stroke(stroke)
    drawing.values[at + BEND] = 0.0
    for k in range(RIPPLES, PER_STROKE):
        drawing.values[at + k] = 0.0


@kernel
def add_stroke(drawing: Drawing, start: int, angle: float, height: float, width: float) -> int:
    stroke = 0
    while drawing.starts[stroke] != UNUSED:
        stroke += 1
    at, values = at_stroke(stroke), drawing.values
    drawing.starts[stroke], drawing.stops[stroke] = start, OPEN
    values[at + ANGLE], values[at + HEIGHT], values[at + WIDTH] = angle, height, width
    straighten(drawing, stroke)
    return stroke


@kernel
def restart(drawing: Drawing, stroke: int, vertex: int) -> None:
    """Lets a stroke leave another vertex, and still pass through the place where it leaves the disc."""
    x, y = place(drawing, drawing.starts[stroke])
    far_x, far_y = point_on(
        drawing, stroke, max(drawing.radius - from_root(drawing, x, y), 0.4 * drawing.radius)
    )
    x, y = place(drawing, vertex)
    drawing.starts[stroke] = vertex
    drawing.values[at_stroke(stroke) + ANGLE] = math.atan2(far_y - y, far_x - x)
    straighten(drawing, stroke)


@kernel
def cut_stroke(drawing: Drawing, stroke: int, along: float) -> int:
    """Puts a new vertex on a stroke, and gives its number. The rest of the stroke leaves that vertex."""
    at, values = at_stroke(stroke), drawing.values
    x, y = point_on(drawing, stroke, along)
    far_x, far_y = point_on(drawing, stroke, max(drawing.radius, along + 2 * drawing.sigma))
    vertex = add_vertex(drawing, x, y, 0.0)
    angle = math.atan2(far_y - y, far_x - x)
    rest = add_stroke(drawing, vertex, angle, values[at + HEIGHT], values[at + WIDTH])
    drawing.stops[rest], drawing.stops[stroke] = drawing.stops[stroke], vertex
    straighten(drawing, stroke)
    return vertex


@kernel
def merge_vertices(drawing: Drawing, gone: int, kept: int) -> None:
    """The strokes of one vertex go to another. Any between the two vanish, and all run away from the root."""
    for stroke in range(STROKES):
        start, stop = drawing.starts[stroke], drawing.stops[stroke]
        if start == UNUSED:
            continue
        if (start == gone and stop == kept) or (start == kept and stop == gone):
            drawing.starts[stroke] = UNUSED
        elif start == gone:
            restart(drawing, stroke, kept)
        elif stop == gone:
            drawing.stops[stroke] = kept
    drawing.used[gone] = False
    _leave_root(drawing)


@kernel
def _leave_root(drawing: Drawing) -> None:
    for stroke in range(STROKES):
        if drawing.starts[stroke] != UNUSED and drawing.stops[stroke] == ROOT:
            drawing.starts[stroke], drawing.stops[stroke] = ROOT, drawing.starts[stroke]
            straighten(drawing, stroke)


@kernel
def make_root(drawing: Drawing, vertex: int) -> None:
    values, at = drawing.values, at_vertex(vertex)
    for k in range(PER_VERTEX):
        values[FIRST_VERTEX + k], values[at + k] = values[at + k], values[FIRST_VERTEX + k]
    for ends in (drawing.starts, drawing.stops):
        for stroke in range(STROKES):
            if ends[stroke] in (ROOT, vertex):
                ends[stroke] = vertex - ends[stroke]
    _leave_root(drawing)
