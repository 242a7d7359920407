"""CZI, LIF and ND2, whose libraries come with the extra `formats`."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

from steerpoint.io.extras import missing_extra
from steerpoint.io.images.scene import Calibration, Entry, Scene


def vendor_scenes(path: Path) -> list[Entry]:
    """The file's scenes, with mosaics stitched."""
    kind = path.suffix.lower().lstrip(".")
    path.open("rb").close()  # the libraries would hide a lack of permission
    try:
        if kind == "nd2":
            from steerpoint.io.images.formats.nikon import nd2_scenes

            return nd2_scenes(path)
        if kind == "czi":
            from steerpoint.io.images.formats.zeiss import czi_scenes

            return czi_scenes(path)
        from bioio import BioImage
        from bioio_lif import Reader

        file = BioImage(path, reader=Reader)
        return [Entry(str(name), partial(_lif_scene, file, path, n)) for n, name in enumerate(file.scenes)]
    except ImportError as error:
        raise missing_extra(f"Reading {kind.upper()} files", "formats") from error
    except Exception as error:  # their own messages run to many lines, or quote raw bytes
        raise ValueError(
            f"it is cut short or damaged, or a kind of {kind.upper()} that its reader lacks"
        ) from error


def _lif_scene(file: Any, path: Path, number: int) -> Scene:
    """bioio stitches a mosaic. Any other series is read as it is stored."""
    from steerpoint.io.images.formats.leica import lif_scene

    if scene := lif_scene(path, number):
        return scene
    file.set_scene(number)
    for axis, size in file.reader.dims.items():
        if size > 1 and axis not in file.dims.order and axis != "M":
            warnings.warn(f"Only the first of {size} positions along the axis {axis} is read.", stacklevel=2)
    calibration = Calibration(file.physical_pixel_sizes._asdict())
    return Scene(file.dask_data, file.dims.order, calibration, tuple(map(str, file.channel_names or ())))
