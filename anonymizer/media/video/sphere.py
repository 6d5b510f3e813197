"""The tags of 360-degree video, by both versions of Google's Spherical Video format. Only their numbers carry over."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from anonymizer.media import formats
from anonymizer.media.heif import isobmff
from anonymizer.media.heif.isobmff import box

# FFmpeg's numbers for projections.
EQUIRECTANGULAR = 0
CUBEMAP = 1
EQUIRECTANGULAR_PART = 2
# From its numbers for side by side and for top and bottom: those of version 2, and the words of version 1.
STEREO = {1: (2, "left-right"), 2: (1, "top-bottom")}
VERSION_1_ID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
# The way from a track's box to its sample descriptions, and the bytes before the first of those.
TO_DESCRIPTION = (b"mdia", b"minf", b"stbl", b"stsd")
DESCRIPTIONS_HEAD = 8
NO_FLAGS = bytes(4)


class Sphere(NamedTuple):
    """FFmpeg's `AVSphericalMapping`, and the kind of its `AVStereo3D`."""

    projection: int
    pose: tuple[int, ...]  # yaw, pitch and roll, in 65,536ths of a degree
    bounds: tuple[int, ...]  # what is cropped off: left, top, right and bottom, in shares of 2 ** 32
    padding: int
    stereo: int

    @classmethod
    def of(cls, mapping: list[int], stereo: list[int] | None) -> "Sphere":
        bounds = tuple(value % 2**32 for value in mapping[4:8])
        return cls(mapping[0], tuple(mapping[1:4]), bounds, mapping[8], stereo[0] if stereo else 0)

    def panorama_top(self, width: int) -> float | None:
        """The rows that are cropped off above a frame that goes all the way round. None for any other."""
        left, top, right, _ = self.bounds
        if self.projection not in (EQUIRECTANGULAR, EQUIRECTANGULAR_PART) or left or right:
            return None
        return top / 2**32 * width / 2

    def version_2(self) -> bytes:
        left, top, right, bottom = self.bounds
        if self.projection == CUBEMAP:
            projection = box(b"cbmp", NO_FLAGS, struct.pack(">Ii", 0, self.padding))
        elif self.projection in (EQUIRECTANGULAR, EQUIRECTANGULAR_PART):
            projection = box(b"equi", NO_FLAGS, struct.pack(">4I", top, bottom, left, right))
        else:
            return b""
        stereo = box(b"st3d", NO_FLAGS, bytes([STEREO[self.stereo][0]])) if self.stereo in STEREO else b""
        pose = box(b"prhd", NO_FLAGS, struct.pack(">3i", *self.pose))
        return stereo + box(b"sv3d", box(b"svhd", NO_FLAGS, b"anonymizer\0"), box(b"proj", pose, projection))

    def version_1(self) -> bytes:
        if self.projection != EQUIRECTANGULAR:
            return b""
        tags = {"Spherical": "true", "Stitched": "true", "StitchingSoftware": "anonymizer"}
        tags["ProjectionType"] = "equirectangular"
        if self.stereo in STEREO:
            tags["StereoMode"] = STEREO[self.stereo][1]
        elements = "".join(f"<GSpherical:{name}>{value}</GSpherical:{name}>" for name, value in tags.items())
        text = (
            '<?xml version="1.0"?><rdf:SphericalVideo xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
            f'xmlns:GSpherical="http://ns.google.com/videos/1.0/spherical/">{elements}</rdf:SphericalVideo>'
        )
        return box(b"uuid", VERSION_1_ID, text.encode())


def _with_description(body: bytes, way: tuple[bytes, ...], addition: bytes) -> bytes:
    """A box's `body`, with `addition` at the end of the sample description that `way` leads to."""
    if not way:
        [(name, description)] = isobmff.children(body, DESCRIPTIONS_HEAD)
        return body[:DESCRIPTIONS_HEAD] + box(name, description, addition)
    return b"".join(
        box(name, _with_description(inner, way[1:], addition) if name == way[0] else inner)
        for name, inner in isobmff.children(body)
    )


def add_to_mp4(path: Path, spheres: Sequence[Sphere | None]) -> None:
    """Tag the first tracks of a file that we wrote. Its header must be its last box, so that nothing moves."""
    with formats.mapped_file(path) as data:
        *_, (_, header) = isobmff.boxes(data, 0, len(data))
        children = isobmff.children(data[header])
    waiting, parts = iter(spheres), []
    for name, body in children:
        if name == b"trak" and (sphere := next(waiting, None)):
            body = _with_description(body, TO_DESCRIPTION, sphere.version_2()) + sphere.version_1()
        parts.append(box(name, body))
    with path.open("r+b") as file:
        file.seek(header.start - 8)
        file.write(box(b"moov", *parts))
