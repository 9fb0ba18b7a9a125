"""Small files in formats for which there is no writer, laid out as their readers expect."""

import json
import struct
from pathlib import Path

import numpy as np
import tifffile


def lif_image(name, dims, channels, bits=8, extra=""):
    """`dims` are (id, length, bytes apart, extent, unit); `channels` (offset, tag, colour)."""
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{length}" Origin="5e-7" '
        f'Length="{extent}" Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
        for number, length, stride, extent, unit in dims
    )
    listed = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{bits}" Min="0" Max="1" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="{colour}" IsLUTInverted="0" '
        f'BytesInc="{offset}" BitInc="0"/>'
        for offset, tag, colour in channels
    )
    return name, (
        f"<Data><Image><ImageDescription><Channels>{listed}</Channels>"
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription>{extra}</Image></Data>"
    )


def write_lif(path, *images):
    """Each image is what `lif_image` returns, and its bytes."""
    elements, blocks = "", b""
    for i, ((name, xml), data) in enumerate(images):
        block = f"MemBlock_{i}"
        memory = f'<Memory Size="{len(data)}" MemoryBlockID="{block}"/>'
        elements += f'<Element Name="{name}">{xml}{memory}<Children/></Element>'
        blocks += struct.pack("<IIBQBI", 0x70, 14 + 2 * len(block), 42, len(data), 42, len(block))
        blocks += block.encode("utf-16-le") + data
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data><Experiment/></Data>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 42, len(xml))
    Path(path).write_bytes(header + xml.encode("utf-16-le") + blocks)


def write_dv(path, pixels, order="<", *, sequence=1, panels=0, stage_x=0):
    """`pixels` are uint16 (T, Z, C, Y, X): 0.1 by 0.3 µm, 2.5 s apart, at 525 and 632 nm.

    With `panels` or another `sequence` of axes, they only give the counts. Rows go bottom first.
    """
    times, slices, channels, height, width = pixels.shape
    sections, header = times * slices * channels, bytearray(1024)
    struct.pack_into(f"{order}4i", header, 0, width, height, sections, 6)
    struct.pack_into(f"{order}3f", header, 40, 0.1, 0.1, 0.3)
    struct.pack_into(f"{order}ih", header, 92, sections * 160, -16224)
    struct.pack_into(f"{order}2h", header, 128, 8, 32)
    struct.pack_into(f"{order}h", header, 160, 100 if panels else 0)
    struct.pack_into(f"{order}2h", header, 180, times, sequence)
    struct.pack_into(f"{order}3h", header, 196, channels, 525, 632)
    struct.pack_into(f"{order}i", header, 880, panels)
    extended = np.zeros((times, slices * channels, 40), f"{order}f4")
    extended[..., 9] = 2.5 * np.arange(times)[:, None]
    extended[..., 10], extended[..., 11] = np.reshape(stage_x, (-1, 1)), 7
    stored = pixels[..., ::-1, :].astype(f"{order}u2")
    Path(path).write_bytes(header + extended.tobytes() + stored.tobytes())


def write_scanimage(path, pages, first_frame=1, **settings):
    """`settings` are named with __ for a dot. Two channels are saved unless they say otherwise."""
    settings = {"hChannels__channelSave": "[1;3]", "hRoiManager__scanFramePeriod": 0.25} | settings
    text = "".join(f"SI.{name.replace('__', '.')} = {v}\n" for name, v in settings.items())
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for page in pages:
            number = f"frameNumberAcquisition = {first_frame}\n"
            file.write(page, software=text, description=number, metadata=None)


def write_metaseries(path, pages, *planes):
    """Each of `planes` has the properties of a page that differ from these."""
    usual = {
        "spatial-calibration-state": ("bool", "on"),
        "spatial-calibration-x": ("float", 0.65),
        "spatial-calibration-y": ("float", 0.65),
        "spatial-calibration-units": ("string", "um"),
        "look-up-table-type": ("string", "by-wavelength"),
        "acquisition-time-local": ("time", "20240709 23:59:59.500"),
        "z-position": ("float", 100),
        "wavelength": ("float", 452),
        "_IllumSetting_": ("string", "DAPI"),
    }
    with tifffile.TiffWriter(path) as file:
        for page, own in zip(pages, planes, strict=True):
            properties = "".join(
                f'<prop id="{name}" type="{kind}" value="{own.get(name, value)}"/>'
                for name, (kind, value) in usual.items()
            )
            text = f"<MetaData><PlaneInfo>{properties}</PlaneInfo></MetaData>"
            file.write(page, software="MetaSeries", description=text, metadata=None)


def write_micro_manager(path, planes, summary):
    """`planes` maps (channel, slice, frame, position) to a uint16 plane. It has no OME-XML."""
    text = json.dumps({"MicroManagerVersion": "1.4.23", **summary}).encode()
    text += b" " * (len(text) % 2)
    body, index = bytearray(), b""
    start = 40 + len(text)
    for i, (place, plane) in enumerate(planes.items()):
        offset, own = start + len(body), b'{"PixelSizeUm": 0.65}\0'
        after = offset + 162 + plane.nbytes
        tags = [
            *((code, 4, 1, n) for code, n in ((256, plane.shape[1]), (257, plane.shape[0]))),
            *((code, 3, 1, n) for code, n in ((258, 16), (259, 1), (262, 1))),
            (273, 4, 1, offset + 162),
            *((code, 3, 1, n) for code, n in ((274, 1), (277, 1), (278, plane.shape[0]))),
            (279, 4, 1, plane.nbytes),
            *((code, 3, 1, 1) for code in (284, 296)),
            (51123, 2, len(own), after),
        ]
        body += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *t) for t in tags)
        body += struct.pack("<I", after + len(own) if i + 1 < len(planes) else 0)
        body += plane.astype("<u2").tobytes() + own
        index += struct.pack("<5I", *place, offset)
    marks = (54773648, start + len(body), 483765892, 0, 99384722, 0, 2355492, len(text))
    ending = struct.pack("<2I", 3453623, len(planes)) + index
    Path(path).write_bytes(struct.pack("<2sHI8I", b"II", 42, start, *marks) + text + body + ending)


def write_svs(path, image, label, macro):
    head = "Aperio Image Library v12\r\n"
    with tifffile.TiffWriter(path) as file:
        for pixels, text, more in (
            (image, "slide|AppMag = 20|MPP = 0.4990", {"tile": (32, 32)}),
            (image[::8, ::8], "thumbnail", {}),
            (image[::2, ::2], "half", {"tile": (32, 32)}),
            (label, "label 20x30", {"subfiletype": 1}),
            (macro, "macro 20x60", {"subfiletype": 9}),
        ):
            file.write(pixels, description=head + text, metadata=None, **more)
