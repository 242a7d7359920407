"""A folder of saved tissue, opened image by image."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from steerpoint.io.images import Image
from steerpoint.io.tissue import TissuePlane, TissueResults
from steerpoint.workflow.tissue_work.work import KeptPlane, TissueWork
from steerpoint.workflow.work.source import Plane


@dataclass(eq=False)
class SavedImage:
    """The saved planes of one scene and channel. Once it has been shown, its `work` has the last word."""

    planes: list[TissuePlane]
    work: TissueWork | None = None
    axes: str = ""  # before Y and X, of the work's planes
    opened: list[KeptPlane] = field(default_factory=list)  # an undo may bring any of them back

    def index(self, plane: TissuePlane, axes: str) -> Plane:
        return tuple(plane.frame if axis == "T" else plane.z or 0 for axis in axes)

    def guessed_axes(self) -> str:
        return "T" * any(plane.frame for plane in self.planes) + "Z" * (len({p.z for p in self.planes}) > 1)

    def least_shape(self, axes: str) -> tuple[int, ...]:
        """Of an image that holds all the planes."""
        indices = [self.index(plane, axes) for plane in self.planes]
        some = next(iter(self.work.planes.values())) if self.work and self.work.planes else self.planes[0]
        return (*(max(along) + 1 for along in zip(*indices, strict=True)), *some.load().network.shape)


class TissueStudy:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.results = TissueResults.load(path)
        self.folder = (Path(path).parent if Path(path).is_file() else Path(path)).resolve()
        images: dict[object, list[TissuePlane]] = {}
        for plane in self.results.planes:
            images.setdefault((plane.source, plane.channel), []).append(plane)
        if not images:
            raise ValueError(f"{self.folder} holds no traced image.")
        self.images = [SavedImage(planes) for planes in images.values()]
        self.saved_in = {self.folder: list(self.results.planes)}

    def names(self) -> list[str]:
        """For each image, as much as tells it from the others."""
        places = [image.planes[0].place for image in self.images]
        values: dict[tuple[str, str], set[int]] = {}
        for place in places:
            for part in ("scene", "channel"):
                values.setdefault((place["file"], part), set()).add(place[part])
        return [
            place["file"]
            + "".join(f", {p} {place[p]}" for p in ("scene", "channel") if len(values[place["file"], p]) > 1)
            for place in places
        ]

    def number_of(self, work: TissueWork) -> int:
        return [image.work for image in self.images].index(work)

    def open(self, number: int) -> tuple[TissueWork, Image | None]:
        """One image and the work on it. If the image cannot be used, `work.problem` says why."""
        saved, image, problem = self.images[number], None, ""
        try:
            image = self._read_image(saved)
        except (OSError, ValueError, ImportError) as error:
            problem = (
                f"{saved.planes[0].source.file} could not be opened, so its edges cannot be changed. {error}"
            )
        axes = saved.guessed_axes() if image is None else image.axes[:-2]
        if saved.work is None or (axes != saved.axes and image is not None):
            saved.work, saved.axes = TissueWork(), axes
            saved.opened = [KeptPlane(plane.content, self.results.settings) for plane in saved.planes]
            indices = (saved.index(plane, axes) for plane in saved.planes)
            saved.work.planes = saved.work.as_saved = dict(zip(indices, saved.opened, strict=True))
            saved.work.folder = self.folder
        saved.work.problem = problem
        return saved.work, image

    def _read_image(self, saved: SavedImage) -> Image:
        image = self.results.read_image(saved.planes[0])
        axes, shape = image.axes[:-2], tuple(image.pixels.shape)
        needed = saved.least_shape(axes)
        fits = shape[-2:] == needed[-2:] and all(
            has >= needs for has, needs in zip(shape, needed, strict=True)
        )
        if not fits or not set(saved.guessed_axes()) <= set(axes):
            raise ValueError(f"It now has the shape {shape}, which is not that of the image that was traced.")
        return image
