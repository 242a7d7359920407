"""What Micro-Manager adds to its TIFF stacks: names, sizes and stage positions."""

from dataclasses import replace
from typing import Any

from steerpoint.io.images.scene import Calibration, Scene

_IMAGE_TAG = 51123  # each plane's own metadata


def with_acquisition(scene: Scene, tiff: Any) -> Scene:
    """The scene with the acquisition's pixel size, z step and channel names, where it has them."""
    summary, plane = _summary(tiff), _first_plane(tiff)
    side = float(plane.get("PixelSizeUm") or summary.get("PixelSize_um") or 0)
    stated = Calibration({"Z": abs(float(summary.get("z-step_um") or 0)), "Y": side, "X": side})
    uncalibrated = "PixelSizeUm" in plane or "PixelSize_um" in summary  # its tags then say 1 cm
    steps = {**({} if uncalibrated else scene.calibration.steps), **stated.steps}
    names = tuple(map(str, summary.get("ChNames") or scene.channel_names))
    return replace(scene, calibration=Calibration(steps), channel_names=names)


def position_names(tiff: Any, count: int) -> list[str]:
    """The labels of the stage positions, or none if they do not fit the `count` that is there."""
    summary = _summary(tiff)
    listed = summary.get("StagePositions") or summary.get("InitialPositionList") or []  # versions 2 and 1.4
    names = [str(position.get("Label") or position.get("label") or "") for position in listed]
    if len(names) == count:
        return names
    return [str(_first_plane(tiff).get("PositionName") or "")] if count == 1 else []


def _summary(tiff: Any) -> dict[str, Any]:
    return (tiff.micromanager_metadata or {}).get("Summary") or {}


def _first_plane(tiff: Any) -> dict[str, Any]:
    values = tiff.pages.first.tags.valueof(_IMAGE_TAG)
    return values if isinstance(values, dict) else {}
