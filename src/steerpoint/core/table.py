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
    "ambiguous": "A clearly different angle fits almost as well.",
    "poor_fit": "Something is there, but it has another shape or polarity, or is too far from the point.",
    "no_pattern": "This pattern does not stand out from the noise and clutter around it.",
    "border": "The fitted circle crosses the edge of the image.",
    "saturated": "Pixels within the radius are at the end of the detector's range.",
    "missing_pixels": "Pixels within the radius are NaN or infinite.",
    "outside": "The point is not in the image.",
    "rejected": "The user rejected this arm.",
}

ARM_COLUMNS = ("arm", "opening_deg", "opening_se_deg")  # those that a rigid template lacks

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
    "y_um": "y times the pixel's height, in µm.",
    "x_um": "x times the pixel's width, in µm.",
}
