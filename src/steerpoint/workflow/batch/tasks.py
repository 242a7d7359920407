"""One plane's work, as a value that can be sent to another machine."""

import hashlib
import json
import threading
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.detection.detect import detect
from steerpoint.detection.masks import inside_mask
from steerpoint.io.documents import software_version
from steerpoint.io.images import Image, ImageFile
from steerpoint.io.settings import Settings
from steerpoint.survey.plane import gathered_doubts
from steerpoint.workflow.apply import apply_settings, detection_options
from steerpoint.workflow.errors import describe_error
from steerpoint.workflow.masks import mask_plane, read_mask

DOUBTS = "doubts"  # in a table's attrs: sentences on its plane's sizes and polarity
_LOADED_WHOLE = 4096**2  # a plane with more pixels than this is read piece by piece
_opening = threading.Lock()


@dataclass(frozen=True, eq=False)
class PlaneTask:
    """Measure one plane of one scene."""

    path: Path
    stamp: str  # changes when the file does
    settings: Settings  # with the scene and the channel as numbers
    places: dict[str, int]  # the plane, such as {"T": 3}
    points: np.ndarray | None  # rows of (y, x), or None to detect them
    release: str = field(default_factory=software_version)
    mask: tuple[Path, str] | None = None  # its file, and that file's stamp

    @cached_property
    def key(self) -> str:
        """Equal for two tasks only if they give the same table."""
        points = None if self.points is None else hashlib.sha256(self.points.tobytes()).hexdigest()
        settings = replace(self.settings, frames=None).to_dict()
        facts = [self.release, str(self.path), self.stamp, settings, self.places, points, str(self.mask)]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]

    def run(self) -> pd.DataFrame | str:
        """The plane's table, or the reason why there is none."""
        if self.release != software_version():
            return (
                f"A worker has steerpoint {software_version()}. Give it {self.release}, as the command has."
            )
        try:
            with _opening:
                image = _open(self.path, self.stamp, self.settings)
            plane: Any = image.pixels.at(self.places)
            in_one_chunk = all(np.greater_equal(plane.chunks(), plane.shape))
            if plane.size <= _LOADED_WHOLE or in_one_chunk:
                plane = np.asarray(plane)
            with gathered_doubts() as doubts:
                table = self._measure(plane, image.pixel_size)
            table.attrs[DOUBTS] = doubts
            return table
        except Exception as error:  # one bad plane must not end the run
            return describe_error(error)

    def _measure(self, plane: Any, pixel_size: tuple[float, float] | None) -> pd.DataFrame:
        """Given points keep their numbers when those off the mask are left out."""
        if self.mask is None:
            return apply_settings(plane, self.points, self.settings, pixel_size=pixel_size)
        with _opening:
            mask = mask_plane(_open_mask(*self.mask, self.path, self.stamp, self.settings), self.places)
        if self.points is None:
            options = detection_options(self.settings, pixel_size)
            found = detect(plane, mask=mask, sensitivity=self.settings.sensitivity, **options)
            return apply_settings(plane, found, self.settings, pixel_size=pixel_size)
        kept = np.flatnonzero(inside_mask(mask, np.nan_to_num(self.points)))
        table = apply_settings(plane, self.points[kept], self.settings, pixel_size=pixel_size)
        return table.assign(point=kept[table["point"].to_numpy(int)])


def file_stamp(*paths: Path) -> str:
    """A digest of the size and time of change of each file, and of every file in a Zarr folder."""
    digest = hashlib.sha256()
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            status = file.stat()
            digest.update(ascii((file.name, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


@lru_cache(maxsize=4)
def _open(path: Path, stamp: str, settings: Settings) -> Image:
    """The planes of a file mostly come one after another, so its metadata is parsed once."""
    return ImageFile(path).read(settings)


@lru_cache(maxsize=2)
def _open_mask(mask: Path, mask_stamp: str, path: Path, stamp: str, settings: Settings) -> Any:
    return read_mask(mask, _open(path, stamp, settings))
