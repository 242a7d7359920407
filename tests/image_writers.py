"""Valid files of the formats that no library here writes, built from their published layouts."""

import json
import struct
import zlib

import numpy as np


def write_lif(path, series):
    """Each series is a name, a stack of 16-bit planes, and Leica's numbers for its axes, or for its first."""

    def block(content):
        return struct.pack("<II", 0x70, len(content)) + content

    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    elements, blocks = "", b""
    for n, (name, stack, axes) in enumerate(series):
        axes = (axes, 2, 1) if isinstance(axes, int) else axes
        dimensions = "".join(
            f'<DimensionDescription DimID="{number}" NumberOfElements="{size}" Origin="0" '
            f'Length="{(size - 1) * {1: 2e-7, 2: 1e-7}.get(number, 1e-6)}" Unit="m" '
            f'BytesInc="{stride}" BitInc="0"/>'
            for number, size, stride in reversed(list(zip(axes, stack.shape, stack.strides, strict=True)))
        )
        elements += (
            f'<Element Name="{name}" UniqueID="{n}"><Data><Image><ImageDescription><Channels>'
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
            'Min="0" Max="65535" Unit="" '
            'LUTName="Green" IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{stack.nbytes}" MemoryBlockID="MemBlock_{n}"/><Children/></Element>'
        )
        blocks += block(struct.pack("<BQ", 0x2A, stack.nbytes) + text(f"MemBlock_{n}")) + stack.tobytes()
    project = f'<Element Name="project"><Data><Experiment/></Data><Children>{elements}</Children></Element>'
    header = f'<LMSDataContainerHeader Version="2">{project}</LMSDataContainerHeader>'
    path.write_bytes(block(text(header)) + blocks)


def _nd2_record(name, value):
    """Nikon's typed records. A dict or a list is a level, which ends in an offset for each item."""
    kind = {bool: 1, int: 3, float: 6, str: 8, dict: 11, list: 11}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if kind == 8:
        return head + f"{value}\0".encode("utf-16-le")
    if kind != 11:
        return head + struct.pack({1: "<?", 3: "<I", 6: "<d"}[kind], value)
    items = value.items() if isinstance(value, dict) else [("", item) for item in value]
    body = b"".join(_nd2_record(*item) for item in items)
    return head + struct.pack("<IQ", len(value), len(head) + 12 + len(body)) + body + bytes(8 * len(value))


def write_nd2(path, stack, names, *, compressed=False, calibrated=True, acquired=None):
    """`stack` is uint16 (T, positions, Z, C, Y, X), with pixels of 0.25 µm and planes 1.5 µm apart."""
    times, positions, depth, components, height, width = stack.shape
    frames = np.moveaxis(stack, 3, -1).reshape(-1, height, width, components)[:acquired]
    places = [
        {"dPosX": 9.0 * n, "dPosY": 0.0, "dPosZ": 0.0, "dPosName": f"well {n}"} for n in range(positions)
    ]
    experiment = {"eType": 4, "uLoopPars": {"uiCount": depth, "dZStep": 1.5}}
    for kind, loop in (
        (2, {"uiCount": positions, "Points": places}),
        (1, {"uiCount": times, "dStart": 0.0, "dPeriod": 1e3, "dDuration": 0.0}),
    ):
        experiment = {"eType": kind, "uLoopPars": loop, "ppNextLevelEx": [experiment]}
    attributes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": 2 * width * components}
    attributes |= {"uiComp": components, "uiBpcInMemory": 16, "uiBpcSignificant": 12}
    attributes |= {"uiSequenceCount": len(frames), "eCompression": 0 if compressed else 2}
    plane = {"uiCompCount": components // len(names), "pFluorescentProbe": {"m_sName": ""}}
    planes = {f"a{n}": plane | {"sDescription": name} for n, name in enumerate(names)}
    picture = {"bCalibrated": calibrated, "dCalibration": 0.25 * calibrated}
    picture["sPicturePlanes"] = {"uiCount": len(names), "sPlaneNew": planes}
    chunks = {
        "ImageAttributesLV!": _nd2_record("SLxImageAttributes", attributes),
        "ImageMetadataLV!": _nd2_record("SLxExperiment", experiment),
        "ImageMetadataSeqLV|0!": _nd2_record("SLxPictureMetadata", picture),
    }
    for n, frame in enumerate(frames):  # each after its time stamp
        chunks[f"ImageDataSeq|{n}!"] = bytes(8) + (zlib.compress if compressed else bytes)(frame.tobytes())

    def chunk(name, data, room=4072):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.encode().ljust(room, b"\0") + data

    content, listing = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        listing += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name, data)
    listing += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", listing, 32))


def write_mmstack(path, planes, summary):
    """Micro-Manager's image stack. `planes` maps (channel, slice, frame, position) to uint16 pixels."""
    facts = json.dumps({"MicroManagerVersion": "2.0.0", "Prefix": "a"} | summary).encode()
    content, listing = bytearray(40) + facts + bytes(len(facts) % 2), b""
    link = 4
    for place, pixels in planes.items():
        start, about = len(content), json.dumps({"PixelSizeUm": 0.25}).encode().ljust(32)
        data = start + 162  # after 13 tags
        end = data + pixels.nbytes
        tags = [(256, 4, 1, pixels.shape[1]), (257, 4, 1, pixels.shape[0]), (258, 3, 1, 16), (259, 3, 1, 1)]
        tags += [(262, 3, 1, 1), (273, 4, 1, data), (277, 3, 1, 1), (278, 4, 1, pixels.shape[0])]
        tags += [(279, 4, 1, pixels.nbytes), (282, 5, 1, end), (283, 5, 1, end + 8), (296, 3, 1, 3)]
        tags += [(51123, 2, len(about), end + 16)]
        struct.pack_into("<I", content, link, start)
        content += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
        content += pixels.tobytes() + struct.pack("<4I", 1, 1, 1, 1) + about
        link, listing = data - 4, listing + struct.pack("<5I", *place, start)
    index = len(content)
    content += struct.pack("<II", 3453623, len(planes)) + listing
    display, comments = len(content), len(content) + 10
    content += struct.pack("<II", 347834724, 2) + b"[]" + struct.pack("<II", 84720485, 2) + b"{}"
    content[:4] = b"II*\0"
    header = (54773648, index, 483765892, display, 99384722, comments, 2355492, len(facts))
    struct.pack_into("<8I", content, 8, *header)
    path.write_bytes(content)
