"""The frames of a long animation, decoded one at a time so that memory does not grow with its length."""

import pickle
import zlib
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from anonymizer.media.frame import Frame


class Stream:
    """Like a list of frames. What is changed in a frame while iterating is kept, as a compressed patch.

    Indexing is for reading, and is quick in rising order. Only the first frame may be changed through it.
    """

    def __init__(self, decode: Callable[[], Iterator[Frame]], length: int) -> None:
        self._decode, self._length = decode, length
        self._patches: dict[int, bytes] = {}
        self._first = next(decode())
        self._cursor, self._number, self._frame = enumerate(self), -1, self._first

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Frame]:
        for number, decoded in enumerate(self._decode()):
            if number == 0:
                yield self._first
                continue
            frame = self._patched(number, decoded)
            patched = frame.changed
            yield frame
            if frame.changed is not patched:
                self._keep(number, frame)

    def __getitem__(self, number: int) -> Frame:
        if number == 0:
            return self._first
        if not 0 < number < self._length:
            raise IndexError(number)
        if number < self._number:
            self._cursor, self._number = enumerate(self), -1
        while self._number < number:
            self._number, self._frame = next(self._cursor)
        return self._frame

    @property
    def changed(self) -> bool:
        return bool(self._patches) or self._first.changed is not None

    def _keep(self, number: int, frame: Frame) -> None:
        assert frame.changed is not None
        x, y, width, height = cv2.boundingRect(frame.changed.view(np.uint8))
        box = np.s_[y : y + height, x : x + width]
        self._patches[number] = zlib.compress(pickle.dumps((box, frame.samples[box], frame.changed[box])), 1)
        self._cursor, self._number = enumerate(self), -1

    def _patched(self, number: int, frame: Frame) -> Frame:
        if number in self._patches:
            box, samples, changed = pickle.loads(zlib.decompress(self._patches[number]))
            frame.changed = np.zeros(frame.samples.shape[:2], bool)
            frame.samples[box], frame.changed[box] = samples, changed
        return frame
