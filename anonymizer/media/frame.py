"""One page or animation frame: its samples as they are stored, and as RGB the way it is shown."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import cv2
import numpy as np

from anonymizer.media import levels, palette
from anonymizer.records import Box

# An invisible area this many pixels wide could hold a face, and is wiped.
INVISIBLE = 6
# Rows that are compared at a time, so that no third copy of a large picture is needed.
STRIP = 256


class Colour(Enum):
    """What the channels mean. The value is how many hold colour; one more is alpha."""

    GREY = (1, "black is zero")
    NEGATIVE = (1, "white is zero")
    PALETTE = (1, "an index")
    RGB = (3, "red, green, blue")
    CMYK = (4, "ink")

    @property
    def channels(self) -> int:
        return self.value[0]


def oriented(array: np.ndarray, orientation: int) -> np.ndarray:
    """A view of stored samples the way that EXIF's `orientation` shows them."""
    if orientation > 4:
        array = array.swapaxes(0, 1)
    return array[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


@dataclass
class Frame:
    """`samples` is (height, width, channels), from 0 to `top`. A palette is (n, 4) RGBA.

    `changed` is the mask of stored pixels that are no longer the file's, or None while all are.
    """

    samples: np.ndarray
    colour: Colour
    orientation: int = 1
    top: float = 255
    palette: np.ndarray | None = None
    transparent: bool = True  # whether viewers take an extra channel for alpha
    changed: np.ndarray | None = None
    exposure: levels.Levels | None = None  # the values to show as black and white, if not the usual ones

    @cached_property
    def _exposures(self) -> list[levels.Levels]:
        if self.exposure or self.samples.dtype == np.uint8 or self.colour not in (Colour.RGB, Colour.GREY):
            return [self.exposure or levels.Levels(0, self.top)]
        return levels.exposures(self.samples[..., : self.colour.channels], self.top)

    def brighter(self) -> list["Frame"]:
        """Views that share a deep picture's memory, and show what its usual levels leave in the dark."""
        return [replace(self, exposure=exposure, changed=None) for exposure in self._exposures[1:]]

    def _bytes(self, samples: np.ndarray) -> np.ndarray:
        if self.top == 255 and samples.dtype == np.uint8:
            return samples
        black, white = self._exposures[0]
        with np.errstate(invalid="ignore", over="ignore"):  # floats may stand for "no value" by being huge, or NaN
            scaled = (samples - np.float32(black)) * np.float32(255 / (white - black))
        return (np.nan_to_num(scaled) + 0.5).clip(0, 255).astype(np.uint8)

    def _rgb(self, samples: np.ndarray) -> np.ndarray:
        if self.palette is not None:
            return self.palette[:, :3].take(samples[..., 0], axis=0, mode="clip")
        values = self._bytes(samples[..., : self.colour.channels])
        if self.colour is Colour.CMYK:
            return cv2.multiply(255 - values[..., :3], np.repeat(255 - values[..., 3:], 3, 2), scale=1 / 255)
        if self.colour is Colour.RGB:
            return values
        return np.repeat(255 - values if self.colour is Colour.NEGATIVE else values, 3, axis=2)

    def shown(self) -> np.ndarray:
        """RGB uint8 with the orientation applied and alpha ignored. It may share memory with `samples`."""
        return np.ascontiguousarray(oriented(self._rgb(self.samples), self.orientation))

    @property
    def size(self) -> tuple[int, int]:
        """Width and height, as it is shown."""
        height, width = oriented(self.samples, self.orientation).shape[:2]
        return width, height

    def stored(self, box: Box) -> tuple[slice, slice]:
        """The stored rows and columns of a box in the picture as it is shown."""
        x, y, width, height = box
        grids = np.broadcast_arrays(*np.ogrid[: len(self.samples), : self.samples.shape[1]])
        parts = [oriented(grid, self.orientation)[y : y + height, x : x + width] for grid in grids]
        ends = [sorted((part[0, 0], part[-1, -1])) if part.size else (0, -1) for part in parts]
        return slice(ends[0][0], ends[0][1] + 1), slice(ends[1][0], ends[1][1] + 1)

    @property
    def alpha(self) -> np.ndarray | None:
        if self.palette is not None:
            opaque = (self.palette[:, 3] == 255).all()
            return None if opaque else self.palette[:, 3].take(self.samples[..., 0], mode="clip")
        return self.samples[..., self.colour.channels] if self.samples.shape[2] > self.colour.channels else None

    def stencil(self) -> "Frame | None":
        """The alpha channel as a grey picture that shares its memory, unless it is all one value."""
        alpha = None if self.palette is not None else self.alpha
        if alpha is None or alpha.min() == alpha.max():
            return None
        return Frame(alpha[..., None], Colour.GREY, self.orientation, self.top)

    def touch(self, stored: np.ndarray) -> None:
        self.changed = stored if self.changed is None else self.changed | stored

    def wipe_invisible(self) -> None:
        """Clear the colour under zero alpha, where a whole picture can hide."""
        alpha = self.alpha
        if alpha is None or alpha.all() or not self.transparent:
            return
        clear = cv2.morphologyEx((alpha == 0).view(np.uint8), cv2.MORPH_OPEN, np.ones((INVISIBLE + 1,) * 2)) > 0
        colours = self.samples[..., : self.colour.channels]
        hidden = colours[clear]
        if len(hidden) and (hidden != hidden[0]).any():
            colours[clear] = 0 if self.palette is None else hidden[0]
            self.touch(clear)

    def replace(self, before: np.ndarray, after: np.ndarray) -> None:
        """Store `after` where it differs from `before`, which is what `shown` gave. Alpha stays."""
        differs = np.empty(before.shape[:2], np.uint8)
        for top in range(0, len(before), STRIP):
            rows = np.s_[top : top + STRIP]
            differs[rows] = ~cv2.inRange(cv2.absdiff(before[rows], after[rows]), (0, 0, 0), (0, 0, 0))
        x, y, width, height = cv2.boundingRect(differs)
        if not width:
            return
        box = np.s_[y : y + height, x : x + width]
        # A pixel that is the same by chance would keep the old face's low bits.
        mask = cv2.morphologyEx(np.pad(differs[box], 2), cv2.MORPH_CLOSE, np.ones((3, 3)))[2:-2, 2:-2] > 0
        samples = oriented(self.samples, self.orientation)[box]
        if self.samples.shape[2] == 3 and self.samples.dtype == np.uint8:
            samples[:] = after[box]
        else:
            samples[mask, : self.colour.channels] = self._stored(after[box][mask], samples[mask])
        changed = np.zeros(self.samples.shape[:2], bool)
        oriented(changed, self.orientation)[box] = mask
        self.touch(changed)

    def _stored(self, rgb: np.ndarray, old: np.ndarray) -> np.ndarray:
        """Colours (n, 3) as this frame's samples, in place of the samples `old`."""
        if self.palette is not None:
            alpha = self.palette[:, 3].take(old[:, 0], mode="clip")
            return palette.nearest(np.column_stack([rgb, alpha]), self.palette)[:, None]
        values = rgb / np.float32(255)
        if self.colour is Colour.CMYK:
            # Black is made anew too, or it would keep the old face; only its overall share is the file's.
            darkest = 1 - values.max(1, keepdims=True)
            was = 1 - self._rgb(old[None])[0].max(1) / 255
            black = darkest * min(1, old[:, 3].mean() / self.top / (was.mean() + 1e-6))
            values = np.hstack([1 - values / np.maximum(1 - black, 1e-6), black]).clip(0, 1)
        elif self.colour is not Colour.RGB:
            values = values.mean(1, keepdims=True)
            values = 1 - values if self.colour is Colour.NEGATIVE else values
        black_level, white_level = self._exposures[0]
        stored = black_level + values.astype(float) * (white_level - black_level)
        return stored if self.samples.dtype.kind == "f" else np.round(stored)
