"""The mark that says which parts of a picture we made. docs/ci.md describes it.

It guards against accidents, not forgery: anyone can compute a digest.
"""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import Picture
from anonymizer.records import Box

VERSION = "1"
SOURCE_TYPE = "Iptc4xmpExt:DigitalSourceType"
COMPOSITE = "http://cv.iptc.org/newscodes/digitalsourcetype/compositeSynthetic"
GENERATED = "http://cv.iptc.org/newscodes/digitalsourcetype/trainedAlgorithmicMedia"
_REGION = re.compile(r"(\d{1,9}),(\d{1,9}),(\d{1,9}),(\d{1,9}),(\d{1,9}),([0-9a-f]{16})")


class Area(NamedTuple):
    """A box in a frame, as the picture is shown."""

    frame: int
    box: Box


def digest(area: Area, content: Iterable[bytes]) -> str:
    hasher = hashlib.sha256(repr((area.frame, *area.box)).encode())
    for part in content:
        hasher.update(part)
    return hasher.hexdigest()[:16]


def properties(digests: dict[Area, str], source: str = COMPOSITE) -> dict[str, str]:
    listed = " ".join(",".join(map(str, (area.frame, *area.box, value))) for area, value in digests.items())
    return {SOURCE_TYPE: source, "anonymizer:Version": VERSION} | ({"anonymizer:Regions": listed} if listed else {})


def stated(found: dict[str, str]) -> dict[Area, str]:
    """The areas that XMP properties claim, with their digests. A mark of a later version claims nothing."""
    listed = found.get("anonymizer:Regions", "") if found.get("anonymizer:Version") == VERSION else ""
    return {
        Area(int(frame), (int(x), int(y), int(width), int(height))): value
        for frame, x, y, width, height, value in _REGION.findall(listed)
    }


def valid(picture: Picture) -> list[Area]:
    """The marked areas whose content is still what we wrote."""
    claims = [claim for claim in stated(picture.tags.xmp).items() if claim[0].frame < len(picture.frames)]
    return [area for area, value in claims if any(digest(area, one) == value for one in picture.contents(*area))]


def encode(picture: Picture, tags: Tags, areas: list[Area], source: str = COMPOSITE) -> bytes:
    """The file with `tags`, marked as having synthetic parts, and vouching for `areas`."""
    written = picture.written(tags)
    areas = sorted(
        sorted(set(areas), key=lambda area: (-area.box[2] * area.box[3], area))[: written.most_regions or None]
    )
    digests = {area: digest(area, written.content(*area)) for area in areas}
    return written.encode(replace(tags, xmp=tags.xmp | properties(digests, source)))
