"""Saves the window's tissue as the folder that `steerpoint tissue` writes. Other images in it stay."""

import itertools
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from steerpoint.core.atomic import atomic_write
from steerpoint.io.results import Source as SavedSource
from steerpoint.io.settings import Settings, pixel_size_um
from steerpoint.io.tissue import TissuePlane, TissueResults, Traced, save_traced
from steerpoint.io.tissue.folder import DESCRIPTION
from steerpoint.workflow.tissue.following import tracked
from steerpoint.workflow.tissue_work.changes import forces_of
from steerpoint.workflow.tissue_work.progress import Progress, part
from steerpoint.workflow.tissue_work.study import SavedImage, TissueStudy
from steerpoint.workflow.tissue_work.work import KeptPlane, TissueWork
from steerpoint.workflow.work.source import Plane, Source

COPIES = "images"  # the subfolder for pixels that have no file of their own
_WHEN_MIXED: dict[str, Any] = {"radius": None, "line_width": None, "polarity": "auto"}
_PREPARING_SHARE = 0.2  # of the time; drawing the figures takes most of the rest


@dataclass
class _Image:
    """One scene and channel to save."""

    source: SavedSource
    channel: int
    planes: list[tuple[int, int | None, KeptPlane]]  # with the frame and z of each
    saved: SavedImage | None = None
    copy_of: Plane | None = None  # for pixels with no file: any one of their planes

    def was_copied_for(self, plane: TissuePlane) -> bool:
        """Pixels with no file are known by their name."""
        if self.copy_of is None or plane.source.file != self.source.file:
            return False
        return plane.source.path is None or plane.source.path.parent.name == COPIES


def _identity(source: SavedSource, channel: int) -> tuple[object, ...]:
    return source.file if source.path is None else source.path.resolve(), source.scene, channel


class Saving:
    """Made in the window's thread, so that later edits do not reach it. Calling it does the writing."""

    def __init__(self, folder: Path, work: TissueWork, source: Source, study: TissueStudy | None) -> None:
        self.folder, self._source, self._study = folder.resolve(), source, study
        works = [work] if study is None else [image.work for image in study.images if image.work is not None]
        self._states: list[tuple[TissueWork, Mapping[Plane, KeptPlane]]] = [
            (own, own.planes) for own in works
        ]
        self._saved_in = work.saved_in if study is None else study.saved_in
        self._images = list(_images_of(work.planes, source) if study is None else _images_in(study))
        if not self._images:
            raise ValueError("There is nothing to save yet. Find the edges first.")
        self._earlier = _earlier_run(self.folder)
        self._in_files = {_identity(i.source, i.channel) for i in self._images if i.copy_of is None}
        self._others = [plane for plane in self._earlier.planes if not self._is_ours(plane)]
        self._settings = self._chosen_settings(work)

    @property
    def overwritten(self) -> list[str]:
        """The images of which the folder holds a tracing that did not come from this work."""
        own = {_identity(plane.source, plane.channel) for plane in self._saved_in.get(self.folder, ())}
        lost = (
            p for p in self._earlier.planes if self._is_ours(p) and _identity(p.source, p.channel) not in own
        )
        return list(dict.fromkeys(plane.source.file for plane in lost))

    def _is_ours(self, plane: TissuePlane) -> bool:
        in_files = _identity(plane.source, plane.channel) in self._in_files
        return in_files or any(image.was_copied_for(plane) for image in self._images)

    def _chosen_settings(self, work: TissueWork) -> Settings:
        """A folder has one set. A size or polarity in which its planes differ is left to planes.csv."""
        each = [kept.settings for image in self._images for *_, kept in image.planes]
        if self._study is not None:
            settings = self._study.results.settings
        else:
            settings = self._source.for_command(each[-1], max(work.planes))
            settings = settings if self._source.file else replace(settings, channel=None, axes=None)
        if self._others:
            if (settings.z, settings.axes) != (self._earlier.settings.z, self._earlier.settings.axes):
                raise ValueError(
                    f"The images in {self.folder} were read with other z or axes. Choose another folder."
                )
            each.append(settings := self._earlier.settings)
        for name, mixed in _WHEN_MIXED.items():
            values = {getattr(one, name) for one in each}
            settings = replace(settings, **{name: values.pop() if len(values) == 1 else mixed})
        return settings

    def __call__(self, progress: Progress) -> "Saving":
        copies: list[Path] = []
        try:
            with tempfile.TemporaryDirectory() as scratch:
                planes = list(self._planes(Path(scratch), copies, part(progress, 0, _PREPARING_SHARE)))
                self._keep_what_undo_needs()
                base = self._earlier if self._study is None else self._study.results
                writing = part(progress, _PREPARING_SHARE, 1)
                self._results([*self._others, *planes], base).save(
                    self.folder,
                    figures=not self._earlier.planes or (self.folder / "figures").exists(),
                    progress=lambda done, total: writing(done / total),
                )
        except Exception:
            for copy in copies:
                copy.unlink(missing_ok=True)
            raise
        self._note_saved(TissueResults.load(self.folder))
        return self

    def _planes(self, scratch: Path, copies: list[Path], progress: Progress) -> Iterator[TissuePlane]:
        """Each goes through a file, so that a long film is never in memory whole."""
        total, numbers = sum(len(image.planes) for image in self._images), itertools.count()
        taken = {plane.source.file: plane.source.path for plane in self._others}
        for image in self._images:
            source = image.source
            if image.copy_of is not None:
                source = replace(source, path=self._copy(image, copies))
            if (
                source.path is not None
                and source.file in taken
                and taken[source.file] != source.path.resolve()
            ):
                source = replace(source, file=f"{source.path.resolve().parent.name}/{source.file}")
            for frame, z, kept in image.planes:
                progress((number := next(numbers)) / total)
                if (path := kept.path) is None:
                    network, forces = kept.read()
                    if forces is None and kept.awaits_forces:
                        forces = forces_of(network, part(progress, number / total, (number + 1) / total))
                    save_traced(path := scratch / f"{number}.npz", Traced(network, forces))
                yield TissuePlane(source, path, image.channel, frame, z)

    def _copy(self, image: _Image, copies: list[Path]) -> Path:
        """Without a copy of such pixels the folder could not be opened again. No file is written over."""
        for plane in self._saved_in.get(self.folder, ()):
            if image.was_copied_for(plane) and plane.source.path is not None and plane.source.path.exists():
                return plane.source.path
        stem = re.sub(r"[^\w\-]+", "_", image.source.file).strip("_") or "image"
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        path = next(p for name in names if not (p := self.folder / COPIES / f"{name}.ome.tif").exists())
        _write_pixels(path, self._source, image.copy_of or (), image.source.pixel_size)
        copies.append(path)
        return path

    def _results(self, planes: list[TissuePlane], base: TissueResults) -> TissueResults:
        """Tracks are made afresh if there were some and a plane has changed."""
        added = {plane.source.file for plane in planes} - {plane.source.file for plane in base.planes}
        failures = {**self._earlier.failures, **base.failures}
        failures = {file: why for file, why in failures.items() if file not in added}
        results = TissueResults(planes, self._settings, failures)
        if [plane.content for plane in planes] == [plane.content for plane in base.planes]:
            return replace(results, tracks=base.tracks)
        try:
            return tracked(results) if base.tracks or self._earlier.tracks else results
        except OSError as error:
            raise OSError(f"Nothing was saved: after an edit the tracks need every image. {error}") from None

    def _keep_what_undo_needs(self) -> None:
        """The files of planes that have been edited are about to be replaced."""
        for image in self._images:
            current = {kept for *_, kept in image.planes}
            for kept in image.saved.opened if image.saved else ():
                if kept not in current:
                    kept.leave_file()

    def _note_saved(self, results: TissueResults) -> None:
        """The files may have new names, as when a film has gained its second frame."""
        self._saved_in[self.folder] = list(results.planes[len(self._others) :])
        planes = iter(self._saved_in[self.folder])
        for image in self._images:
            own = [next(planes) for _ in image.planes]
            for (*_, kept), plane in zip(image.planes, own, strict=True):
                if kept.path is not None and isinstance(plane.content, Path):
                    kept.path = plane.content
            if image.saved is not None:
                image.saved.planes = own
        if self._study is not None:
            self._study.results, self._study.folder = results, self.folder
        for work, state in self._states:
            work.as_saved, work.folder = state, self.folder


def _earlier_run(folder: Path) -> TissueResults:
    return TissueResults.load(folder) if (folder / DESCRIPTION).exists() else TissueResults(())


def _placed(
    planes: Mapping[Plane, KeptPlane], axes: str, z: int | None
) -> list[tuple[int, int | None, KeptPlane]]:
    places = [(dict(zip(axes, plane, strict=True)), kept) for plane, kept in planes.items()]
    placed = [(at.get("T", 0), at.get("Z", z), kept) for at, kept in places]
    return sorted(placed, key=lambda entry: (entry[0], entry[1] or 0))


def _images_in(study: TissueStudy) -> Iterator[_Image]:
    for saved in study.images:
        first = saved.planes[0]
        if saved.work is None:
            planes = [(p.frame, p.z, KeptPlane(p.content, study.results.settings)) for p in saved.planes]
        else:
            planes = _placed(saved.work.planes, saved.axes, first.z)
        yield _Image(first.source, first.channel, planes, saved)


def _images_of(planes: Mapping[Plane, KeptPlane], source: Source) -> Iterator[_Image]:
    """One for each channel that was traced."""
    channels: dict[Plane, dict[Plane, KeptPlane]] = {}
    for plane, kept in sorted(planes.items()):
        rest = tuple(at for axis, at in zip(source.axes, plane, strict=True) if axis not in "TZ")
        channels.setdefault(rest, {})[plane] = kept
    file = source.file
    z = file.z if file and isinstance(file.z, int) and "Z" in dict(file.layout) else None
    for rest, own in channels.items():
        some, placed = min(own), _placed(own, source.axes, z)
        size = pixel_size_um(own[some].settings, source.pixel_size_um)
        if file is not None:
            yield _Image(
                SavedSource(file.path.name, file.scene, file.path, size), source.channel(some), placed
            )
        else:
            parts = [*rest, *([] if source.colour is None else [source.colour])]
            name = source.name + f", channel {'-'.join(map(str, parts))}" * bool(parts)
            yield _Image(SavedSource(name, 0, None, size), 0, placed, copy_of=some)


def _write_pixels(path: Path, source: Source, some: Plane, pixel_size: tuple[float, float] | None) -> None:
    """Every frame and z-plane of the channel that the plane `some` lies in."""
    axes = [axis for axis in "TZ" if axis in source.axes]
    sizes = [source.pixels.shape[source.axes.index(axis)] for axis in axes]
    dtype = np.dtype(source.pixels.dtype)
    if dtype.name not in ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32"):
        dtype = np.dtype(float)  # OME-TIFF has no other type that holds it

    def pages() -> Iterator[np.ndarray]:
        for place in itertools.product(*map(range, sizes)):
            at = dict(zip(axes, place, strict=True))
            index = tuple(at.get(axis, own) for axis, own in zip(source.axes, some, strict=True))
            yield np.asarray(source.plane(index), dtype)

    metadata: dict[str, object] = {"axes": "".join(axes) + "YX"}
    if pixel_size is not None:
        metadata |= {"PhysicalSizeY": pixel_size[0], "PhysicalSizeX": pixel_size[1]}
    shape = (*sizes, *source.pixels.shape[-2:])
    big = np.prod(shape, dtype=float) * dtype.itemsize > 2**31
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as temporary:
        options = {"photometric": "minisblack", "compression": "zlib", "bigtiff": bool(big), "ome": True}
        tifffile.imwrite(temporary, pages(), shape=shape, dtype=dtype, metadata=metadata, **options)  # type: ignore[arg-type]
