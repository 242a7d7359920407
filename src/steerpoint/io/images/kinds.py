"""Which kind of image a name stands for, and which reader opens it."""

from pathlib import Path

from steerpoint.io.images.scene import Entry

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk")
COMPANION_SUFFIX = ".companion.ome"  # describes a set of OME-TIFF files
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")
VENDOR_SUFFIXES = (".czi", ".lif", ".nd2")
ZARR_SUFFIXES = (".zarr", ".zarr.zip", ".ozx")
IMAGE_SUFFIXES = (*TIFF_SUFFIXES, COMPANION_SUFFIX, *PICTURE_SUFFIXES, *VENDOR_SUFFIXES, *ZARR_SUFFIXES)
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")

UNREAD_FORMATS = {
    ".ims": "Imaris IMS",
    ".oib": "Olympus OIB",
    ".oif": "Olympus OIF",
    ".oir": "Olympus OIR",
    ".vsi": "Olympus VSI",
    ".zvi": "Zeiss ZVI",
    ".lof": "Leica LOF",
    ".xlef": "Leica XLEF",
    ".dv": "DeltaVision",
    ".sld": "SlideBook",
    ".mrc": "MRC",
    ".dm3": "Gatan DM3",
    ".dm4": "Gatan DM4",
}
HOW_TO_CONVERT = (
    "Convert to OME-TIFF, as with Fiji's Plugins > Bio-Formats > Bio-Formats Exporter, "
    "or open it in napari with a reader for that format and measure the layer"
)


def is_image(path: Path) -> bool:
    """Whether the name, or for a folder the content, is that of an image."""
    if path.is_dir():
        return any((path / name).is_file() for name in ZARR_METADATA)
    return path.name.lower().endswith(IMAGE_SUFFIXES)


def image_stem(path: Path) -> str:
    """The name without its suffixes: "a" for a.tif, a.ome.tif and a.ome.zarr.zip."""
    name = path.name
    for suffixes in (IMAGE_SUFFIXES, (".ome",)):
        name = next((name[: -len(suffix)] for suffix in suffixes if name.lower().endswith(suffix)), name)
    return name


def list_scenes(path: Path) -> list[Entry]:
    """What the file offers. The readers are imported here because their libraries are slow to load."""
    name = path.name.lower()
    if path.is_dir() or name.endswith((*ZARR_SUFFIXES, ".zip")):
        from steerpoint.io.images.formats.ome_zarr import zarr_scenes

        return zarr_scenes(path)
    if kind := UNREAD_FORMATS.get(path.suffix.lower()):
        raise ValueError(f"steerpoint has no reader for {kind} files. {HOW_TO_CONVERT}")
    if name.endswith(VENDOR_SUFFIXES):
        from steerpoint.io.images.formats.vendor import vendor_scenes

        return vendor_scenes(path)
    if name.endswith(PICTURE_SUFFIXES):
        from steerpoint.io.images.formats.pictures import picture_scenes

        return picture_scenes(path)
    from steerpoint.io.images.formats.tiff import tiff_scenes

    return tiff_scenes(path)
