"""What the columns and statuses of a network's tables mean. Lengths are in pixels along x."""

STATUSES = {
    "ok": "The tangents and their error bars can be used.",
    "short": "The edge is too short for its direction to be measured.",
    "ambiguous": "The edge is there, but its direction at an end is too uncertain to use.",
    "poor_fit": "The ridge does not follow a smooth course from one end to the other.",
    "no_pattern": "No ridge stands out from the noise along this edge.",
    "missing_pixels": "Most of the edge lies on missing pixels, or outside the image.",
}

_TANGENT = "Tangent that leaves the {}, in degrees counter-clockwise from +x with row 0 on top; 90 is up."
_ERROR = (
    "Standard error of {}, with noise, wobble and the junctions' places. The 95% interval is ±1.96 of it."
)

COLUMN_MEANINGS = {
    "junction": "Number of the junction, from 0.",
    "y": "Row in pixels, downwards. Whole numbers are pixel centres.",
    "x": "Column in pixels, to the right.",
    "arms": "How many edges meet at the junction.",
    "position_se": "Standard error of the junction's place in its least certain direction, in pixels.",
    "point": "Position in the input of the given point that the junction came from; -1 if none.",
    "edge": "Number of the edge, from 0.",
    "start": "The junction at which the edge starts; -1 for a free end.",
    "stop": "The junction at which the edge stops; -1 for a free end.",
    "start_deg": _TANGENT.format("start"),
    "stop_deg": _TANGENT.format("stop"),
    "start_se_deg": _ERROR.format("start_deg"),
    "stop_se_deg": _ERROR.format("stop_deg"),
    "direction_deg": "Direction of the straight line between the edge's ends, from 0 to 180 degrees.",
    "length": "Length along the edge, in pixels along x.",
    "curvature": "Mean curvature in radians a pixel; positive turns counter-clockwise from start to stop.",
    "curvature_se": _ERROR.format("the curvature"),
    "brightness": "Mean height of the ridge above its background (depth, for dark lines), in image units.",
    "width": "Full width at half maximum of the ridge, in pixels along x.",
    "shape": "arc, or free where the edge needed a freer curve.",
    "left_cell": "The cell to the left on the way from start to stop; -1 if there is no whole cell.",
    "right_cell": "The cell to the right on the way from start to stop; -1 if there is no whole cell.",
    "status": "Whether the row can be used: ok, or the reason why not.",
    "cell": "Number of the cell, from 1. It is the cell's value in the label image.",
    "area": "Area of the cell, in squares of a pixel's width.",
    "sides": "How many edges surround the cell.",
    "perimeter": "Length of the cell's outline, in pixels along x.",
    "elongation": "Long axis over short axis of the ellipse with the cell's second moments.",
    "axis_deg": "Direction of that long axis, from 0 to 180 degrees.",
    "y_um": "y times the pixel's height, in µm.",
    "x_um": "x times the pixel's width, in µm.",
    "length_um": "The length in µm.",
    "area_um2": "The area in µm².",
    "given_label": "The value that covers most of the cell in the labels that were given.",
}
