"""A video's decoded frames: their timing, their fields, the way they are shown, and putting changes into them."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import av
import cv2
import numpy as np

from anonymizer.media import levels
from anonymizer.media.frame import Colour, Frame

# FFmpeg's field orders that mean interlacing, and which field each shows first.
FIRST_FIELD = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}
# A display matrix counts in fixed point.
ONE = 1 << 16
PERSPECTIVE_ONE = 1 << 30
# Frames whose shapes differ by less than this share are only scaled.
SAME_SHAPE = 0.02
# The exposure of a deep frame is measured on a copy whose longer side has about this many pixels.
EXPOSURE_SIDE = 96
DEEP_WHITE = 65535


def side_data(frame: Any, name: str) -> list[int] | None:
    """A frame's side data of FFmpeg's type `name`, as 32-bit integers."""
    found = frame.side_data.get(name)
    return None if found is None else np.frombuffer(bytes(found), np.int32).tolist()


class Orientation(NamedTuple):
    """How a stored frame is shown: first with rows and columns swapped or not, then with each axis times its sign."""

    swapped: bool = False
    across: int = 1
    down: int = 1

    @classmethod
    def of(cls, frame: Any) -> "Orientation":
        xx, xy, _, yx, yy, *_ = side_data(frame, "DISPLAYMATRIX") or [1, 0, 0, 0, 1]
        swapped = abs(xy) > abs(xx)
        across, down = (yx, xy) if swapped else (xx, yy)
        return cls(swapped, -1 if across < 0 else 1, -1 if down < 0 else 1)

    @property
    def matrix(self) -> list[int]:
        across, down = ONE * self.across, ONE * self.down
        rows = [0, down, 0, across, 0, 0] if self.swapped else [across, 0, 0, 0, down, 0]
        return [*rows, 0, 0, PERSPECTIVE_ONE]

    def shown(self, stored: np.ndarray) -> np.ndarray:
        turned = cv2.transpose(stored) if self.swapped else stored
        return np.ascontiguousarray(turned[:: self.down, :: self.across])

    def stored(self, shown: np.ndarray) -> np.ndarray:
        turned = np.ascontiguousarray(shown[:: self.down, :: self.across])
        return cv2.transpose(turned) if self.swapped else turned


def rgb(frame: Any) -> np.ndarray:
    return frame.to_ndarray(format="rgb24", threads=1)


def has_alpha(frame: Any) -> bool:
    return not frame.format.has_palette and any(one.is_alpha for one in frame.format.components)


def _needs_levels(frame: Any) -> bool:
    """Whether it has more than 8 bits, and auto-levels would show something that its top 8 bits do not."""
    if max(one.bits for one in frame.format.components) <= 8:
        return False
    if has_alpha(frame):
        return True
    step = max(1, max(frame.width, frame.height) // EXPOSURE_SIDE)
    size = {"width": max(1, frame.width // step), "height": max(1, frame.height // step)}
    small = frame.to_ndarray(format="rgb48le", interpolation="POINT", threads=1, **size)
    return levels.exposures(small, DEEP_WHITE) != [levels.Levels(0, DEEP_WHITE)]


def as_frame(frame: Any, orientation: Orientation) -> Frame:
    """A decoded frame as a picture file would give it: the way it is shown, with its alpha and its bit depth."""
    is_deep = _needs_levels(frame)
    layouts = ("rgb48le", "rgba64le") if is_deep else ("rgb24", "rgba")
    samples = frame.to_ndarray(format=layouts[has_alpha(frame)], threads=1)
    return Frame(orientation.shown(samples), Colour.RGB, top=DEEP_WHITE if is_deep else 255)


def flattened(frame: Any) -> Any:
    """On black, so that what was transparent does not show."""
    opacity = cv2.merge([frame.to_ndarray(format="rgba", threads=1)[..., 3]] * 3)
    flat = av.VideoFrame.from_ndarray(cv2.multiply(rgb(frame), opacity, scale=1 / 255), "rgb24")
    flat.pts, flat.duration, flat.time_base = frame.pts, frame.duration, frame.time_base
    return flat


def _boxed(frame: Any, width: int, height: int, layout: str) -> Any:
    """A frame of another shape, whole and undistorted between black bars."""
    scale = min(width / frame.width, height / frame.height)
    across, down = (max(1, round(side * scale)) for side in (frame.width, frame.height))
    left, top = (width - across) // 2, (height - down) // 2
    small = frame.to_ndarray(width=across, height=down, format="rgb24", threads=1)
    whole = np.pad(small, ((top, height - down - top), (left, width - across - left), (0, 0)))
    colours = {"dst_colorspace": frame.colorspace, "dst_color_range": frame.color_range}
    return av.VideoFrame.from_ndarray(whole, "rgb24").reformat(format=layout, threads=1, **colours)


def in_step(frames: Iterable[Any], time_base: Fraction, rate: Fraction) -> Iterator[Any]:
    """The frames at the first one's size and at rising times. Streams lack some times, or start them anew."""
    usual, first, last, offset = max(1, round(1 / (rate * time_base))), None, None, 0
    for frame in frames:
        first = first or (frame.width, frame.height, frame.format.name)
        if frame.pts is not None and last is not None and frame.pts + offset <= last[0]:
            offset = sum(last) - frame.pts
        time = frame.pts + offset if frame.pts is not None else sum(last or ())
        last = (time, frame.duration or usual)
        fitted = (
            _boxed(frame, *first) if abs(frame.width * first[1] / (frame.height * first[0]) - 1) > SAME_SHAPE else frame
        )
        fitted = fitted.reformat(*first, threads=1)
        (fitted.pts, fitted.duration), fitted.time_base = last, time_base
        yield fitted


def progressive(frames: Iterable[Any], field_order: int) -> Iterator[Any]:
    """Each frame whole: of an interlaced one, the first field, with the lines between its own made up."""
    frames = iter(frames)
    for frame in frames:
        if frame.interlaced_frame:
            yield from _deinterlaced(frame, frames, "deint=interlaced")
        elif field_order in FIRST_FIELD:  # only the container says so
            yield from _deinterlaced(frame, frames, f"deint=all:parity={FIRST_FIELD[field_order]}")
        else:
            yield frame


def _deinterlaced(first: Any, others: Iterator[Any], settings: str) -> Iterator[Any]:
    graph, times = av.filter.Graph(), deque[tuple[int, int]]()
    graph.threads, time_base = 1, first.time_base
    source = graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=time_base)
    graph.link_nodes(source, graph.add("bwdif", f"mode=send_frame:{settings}"), graph.add("buffersink")).configure()
    for frame in chain([first], others, [None]):
        if frame is not None:
            times.append((frame.pts, frame.duration))
        graph.vpush(frame)
        while times:
            try:
                whole = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                break
            (whole.pts, whole.duration), whole.time_base = times.popleft(), time_base
            yield whole


class Samples(NamedTuple):
    """How an encoder takes pixels: a planar YUV format, and FFmpeg's numbers for the matrix and the range."""

    format: str
    colorspace: int
    color_range: int

    def _converted(self, frame: Any) -> list[np.ndarray]:
        same = (frame.format.name, frame.colorspace, frame.color_range) == self
        colours = {"dst_colorspace": self.colorspace, "dst_color_range": self.color_range}
        return _planes(frame if same else frame.reformat(format=self.format, threads=1, **colours))

    def frame(self, decoded: Any, before: np.ndarray | None = None, after: np.ndarray | None = None) -> Any:
        """`decoded`, with the pixels in which `after` differs from `before`. No other is touched.

        Both are RGB or RGBA, in 8 or 16 bits.
        It is a new frame, since a decoded one carries side data, which the encoder would pass on.
        """
        fresh = av.VideoFrame(decoded.width, decoded.height, self.format)
        fresh.pts, fresh.duration, fresh.time_base = decoded.pts, decoded.duration, decoded.time_base
        planes = _planes(fresh)
        for plane, own in zip(planes, self._converted(decoded), strict=True):
            plane[:] = own
        if before is None or after is None:
            return fresh
        if after.shape[2] == len(planes) == 4:
            scale = ((1 << fresh.format.components[3].bits) - 1) / np.iinfo(after.dtype).max
            changed = before[..., 3] != after[..., 3]
            planes[3][changed] = (after[changed, 3] * scale).round()
        self._put_changes(planes, *(np.ascontiguousarray(one[..., :3]) for one in (before, after)))
        return fresh

    def _put_changes(self, planes: list[np.ndarray], before: np.ndarray, after: np.ndarray) -> None:
        differences = cv2.compare(before, after, cv2.CMP_NE)
        x, y, width, height = cv2.boundingRect(differences.reshape(len(after), -1))
        if not width:
            return
        # With room for the mask to grow, and from an even pixel, so that the colour planes line up.
        left, top = max(x // 3 - 4, 0) // 2 * 2, max(y - 4, 0) // 2 * 2
        box = np.s_[top : (y + height + 5) // 2 * 2, left : ((x + width) // 3 + 6) // 2 * 2]
        mask = cv2.dilate(~cv2.inRange(differences[box], (0, 0, 0), (0, 0, 0)), np.ones((5, 5)))
        layout = "rgb24" if after.dtype == np.uint8 else "rgb48le"
        old, new = (self._converted(av.VideoFrame.from_ndarray(one[box].copy(), layout)) for one in (before, after))
        for plane, was, part in zip(planes[:3], old, new, strict=False):
            step = len(planes[0]) // len(plane)
            place = plane[top // step :, left // step :][: len(part), : part.shape[1]]
            # The way to RGB and back darkens by about a grey level, which would show around what is painted.
            lost = np.median(place[::4, ::4].astype(int) - was[::4, ::4])
            np.copyto(place, cv2.add(part, float(lost)), where=mask[::step, ::step] > 0)


def _planes(frame: Any) -> list[np.ndarray]:
    """Views of a planar frame's samples."""
    kind = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    return [np.frombuffer(plane, kind).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes]
