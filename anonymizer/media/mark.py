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
from anonymizer.records import CATEGORIES, Box

VERSION = "1"
SOURCE_TYPE = "Iptc4xmpExt:DigitalSourceType"
COMPOSITE = "http://cv.iptc.org/newscodes/digitalsourcetype/compositeSynthetic"
GENERATED = "http://cv.iptc.org/newscodes/digitalsourcetype/trainedAlgorithmicMedia"
SEARCHED = "anonymizer:Searched"
# A video's mark has these in place of boxes: each says that a category is covered in all frames of a stream.
WHOLE_STREAM: dict[str, Box] = {name: (0, 0, 0, number) for number, name in enumerate(CATEGORIES)}
_SEARCHED = re.compile(r"(\d{1,9}),(0\.\d{1,20}),(\d{1,9}),([0-9a-f]{16})")
_REGION = re.compile(r"(\d{1,9}),(\d{1,9}),(\d{1,9}),(\d{1,9}),(\d{1,9}),([0-9a-f]{16})")


class Searched(NamedTuple):
    """A search after which no face was left as it came."""

    version: int
    threshold: float
    min_face: int

    def includes(self, other: "Searched") -> bool:
        """Whether it was the same search as `other`, and at least as thorough."""
        return self.version == other.version and self.threshold <= other.threshold and self.min_face <= other.min_face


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


def _whole_digest(picture: Picture, search: Searched, tags: Tags, form: int | None = None) -> str:
    """Of all frames, and of the tags that say how they are searched. `form` picks one of a frame's `contents`."""
    hasher = hashlib.sha256(repr((*search, tags.orientation)).encode())
    for number, frame in enumerate(picture.frames):
        hasher.update(repr((frame.size, tags.panorama_top(frame.size))).encode())
        box = (0, 0, *frame.size)
        for part in picture.content(number, box) if form is None else picture.contents(number, box)[form]:
            hasher.update(part)
    return hasher.hexdigest()[:16]


def searched(picture: Picture) -> Searched | None:
    """The search that the mark vouches for, if the whole picture is as we wrote it."""
    found = picture.tags.xmp
    claim = _SEARCHED.fullmatch(found.get(SEARCHED, "")) if found.get("anonymizer:Version") == VERSION else None
    if claim is None:
        return None
    search, forms = Searched(int(claim[1]), float(claim[2]), int(claim[3])), len(picture.contents(0, (0, 0, 1, 1)))
    return (
        search if any(_whole_digest(picture, search, picture.tags, form) == claim[4] for form in range(forms)) else None
    )


def encode(
    picture: Picture, tags: Tags, areas: list[Area], source: str = COMPOSITE, search: Searched | None = None
) -> bytes:
    """The file with `tags`, marked as having synthetic parts. It vouches for `areas`, and after a `search` for all."""
    written = picture.written(tags)
    areas = sorted(
        sorted(set(areas), key=lambda area: (-area.box[2] * area.box[3], area))[: written.most_regions or None]
    )
    digests = {area: digest(area, written.content(*area)) for area in areas}
    marks = properties(digests, source)
    if search:
        marks[SEARCHED] = ",".join(map(str, (*search, _whole_digest(written, search, tags))))
    return written.encode(replace(tags, xmp=tags.xmp | marks))
