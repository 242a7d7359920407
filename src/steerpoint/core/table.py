"""The results table: its statuses and columns."""

from enum import IntEnum


class Status(IntEnum):
    """Where several apply, the highest is reported."""

    ok = 0
    ambiguous = 1
    poor_fit = 2
    no_pattern = 3
    saturated = 4
    border = 5
    missing_pixels = 6
    outside = 7


STATUSES = {
    "ok": "The angle and its error bar can be used.",
    "ambiguous": "A clearly different angle fits almost as well, or the interval is too wide to use.",
    "poor_fit": "Something is there, but it has another shape or polarity, or is too far from the point.",
    "no_pattern": "This pattern does not stand out from the noise and clutter around it.",
    "border": "Too much of it lies past the edge of the image, or in padding.",
    "saturated": "Too much of it is clipped, or lies under a scale bar or a label.",
    "missing_pixels": "Too many of its pixels are NaN or infinite.",
    "outside": "The point is not in the image.",
    "rejected": "The user rejected this arm.",
}

# Those that a rigid template lacks.
ARM_COLUMNS = (
    "arm",
    "opening_deg",
    "opening_se_deg",
    "tangent_deg",
    "tangent_se_deg",
    "curvature",
    "length",
    "width",
)

COLUMN_MEANINGS = {
    "point": "Position of the point in the input, from 0.",
    "arm": "Number of the arm, from 0, counter-clockwise from +x.",
    "y": "Fitted centre: row in pixels, downwards. Whole numbers are pixel centres.",
    "x": "Fitted centre: column in pixels, to the right.",
    "angle_deg": "Angle in the specimen, in degrees counter-clockwise from +x with row 0 on top; 90 is up.",
    "period_deg": "The angle is known modulo this.",
    "crlb_deg": "Square root of the Cramér-Rao bound for this detector, at the fitted amplitude and noise.",
    "se_deg": "Standard error to report. It adds the unknown centre, uneven noise and misfit to the bound. "
    "The 95% interval is ±1.96 of it.",
    "status": "Whether the row can be used: ok, or the reason why not.",
    "opening_deg": "Angle to the next arm, counter-clockwise; given when both arms are ok.",
    "opening_se_deg": "Standard error of the opening, with the covariance of its two arms.",
    "amplitude": "Height of a line above its background, in image units; for an array template, its factor.",
    "snr": "The amplitude divided by its standard error.",
    "fit_quality": "Share of the patch's whitened energy that the fit explains, from 0 to 1.",
    "position_se": "Standard error of the centre along its least certain direction, in pixels along x.",
    "clipped_share": "Share of the pixels within the radius that lie on a flat top, at any level.",
    "radius": "How far from the centre the pattern was fitted, in pixels along x.",
    "line_width": "Full width at half maximum of the lines, as given or estimated, in pixels along x.",
    "tangent_deg": "The arm's direction at the junction itself. angle_deg is that of its chord.",
    "tangent_se_deg": "Standard error of the tangent.",
    "curvature": "How fast the arm turns, in radians a pixel along x; positive is counter-clockwise.",
    "length": "The chord's length: to the radius, or to the arm's end or next junction. In pixels along x.",
    "width": "The arm's own full width at half maximum, in pixels along x.",
    "y_um": "y times the pixel's height, in µm.",
    "x_um": "x times the pixel's width, in µm.",
}
