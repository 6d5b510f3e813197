"""Looking through one file for real faces, in a worker process."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from anonymizer.errors import AnonymizerError, NotAPictureError, PictureError
from anonymizer.gate.policy import Policy
from anonymizer.media import formats
from anonymizer.options import Limits
from anonymizer.records import Box

if TYPE_CHECKING:
    from anonymizer.media.frame import Frame
    from anonymizer.media.picture import Picture

# Pictures and videos of kinds that `run` does not read. The gate cannot pass them unseen.
OTHER_ENDINGS = re.compile(
    r"\.(psd|xcf|jp2|j2k|jxl|tga|exr|p[bgpn]m|dds|qoi|ico|icns|mp4|m4v|mov|mkv|webm|avi|mpe?g|wmv|3gp)", re.IGNORECASE
)


@dataclass(frozen=True)
class Finding:
    """A real face. `place` is where it hides, or None in the picture as it is shown; `box` is within that place."""

    box: Box
    score: float
    place: str | None = None


@dataclass(frozen=True)
class Verdict:
    path: str
    findings: tuple[Finding, ...] = ()
    fault: str | None = None  # why it was not inspected, or not wholly
    allowed: bool = False


def is_picture(path: Path) -> bool:
    """By content or by name. What cannot be opened may be one."""
    if any(kind.fullmatch(path.suffix) for kind in (formats.PICTURE_ENDINGS, formats.RAW_ENDINGS, OTHER_ENDINGS)):
        return True
    try:
        return path.is_file() and bool(formats.video_format(path) or formats.identify(path))
    except NotAPictureError:
        return False
    except (PictureError, OSError):
        return True


def _faces(policy: Policy, frame: "Frame", place: str | None, ours: list[Box], top: float | None) -> Iterator[Finding]:
    from anonymizer.pipeline import marked
    from anonymizer.pipeline.search import Search

    search = Search(policy.threshold, policy.min_face)
    for layer in filter(None, (frame, frame.stencil())):
        for box, score in search.boxes(layer.shown(), top):
            if not marked.is_ours(box, ours, frame.size[0]):
                yield Finding(box, round(score, 3), place if layer is frame else "alpha channel")


def _search(policy: Policy, picture: "Picture", limits: Limits) -> Iterator[Finding]:
    from anonymizer.media import hidden, mark

    ours = mark.valid(picture)
    for number, frame in enumerate(picture.frames):
        place = f"frame {number}" if len(picture.frames) > 1 else None
        boxes = [area.box for area in ours if area.frame == number]
        yield from _faces(policy, frame, place, boxes, picture.tags.panorama_top(frame.size))
    for place, frame in hidden.frames(picture, limits):
        yield from _faces(policy, frame, place, [], None)


def _search_other(policy: Policy, path: Path, limits: Limits) -> Iterator[Finding]:
    """A kind of picture that only Pillow reads: what it shows is all that is seen of it."""
    import numpy as np
    from PIL import Image, ImageSequence

    from anonymizer.media.frame import Colour, Frame

    try:
        image = Image.open(path)
    except Image.UnidentifiedImageError:
        raise PictureError("this kind of file cannot be inspected") from None
    with image:
        limits.check_size(image.width * image.height * getattr(image, "n_frames", 1), getattr(image, "n_frames", 1))
        for frame in ImageSequence.Iterator(image):
            yield from _faces(policy, Frame(np.array(frame.convert("RGBA")), Colour.RGB), None, [], None)


def _search_video(policy: Policy, path: Path, limits: Limits) -> Iterator[Finding]:
    """Every frame of every stream that the mark does not vouch for, up to the first with a face."""
    from anonymizer.media.frame import Colour, Frame
    from anonymizer.media.video import Video

    video = Video(path, limits)
    for index in video.streams:
        if index == video.index and video.vouched:
            continue
        for number, image in enumerate(video.frames(index)):
            place = f"frame {number}" if index == video.index else f"stream {index}"
            if found := list(_faces(policy, Frame(image, Colour.RGB), place, [], None)):
                yield from found
                break
    if video.attachments:
        raise PictureError("it has attachments, which cannot be inspected; `run` removes them")


def inspect(policy: Policy, limits: Limits, base: Path, source: str) -> Verdict:
    path, findings = base / source, list[Finding]()
    try:
        with formats.explained():
            if policy.allowed:
                with path.open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() in policy.allowed:
                        return Verdict(source, allowed=True)
            if formats.video_format(path):
                findings.extend(_search_video(policy, path, limits))
                return Verdict(source, tuple(findings))
            try:
                with formats.mapped(path) as data:
                    findings.extend(_search(policy, formats.parse(data, limits), limits))
            except NotAPictureError:
                if not OTHER_ENDINGS.fullmatch(path.suffix):
                    raise
                findings.extend(_search_other(policy, path, limits))
    except AnonymizerError as error:
        return Verdict(source, tuple(dict.fromkeys(findings)), str(error))
    return Verdict(source, tuple(dict.fromkeys(findings)))
