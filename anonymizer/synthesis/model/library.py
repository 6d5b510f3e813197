"""The library of prototypes that patches are cut from."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from anonymizer.synthesis.imaging import to_log

# A texture's side in the library; it is also read at a half and a quarter. Patches are searched at CODE.
FULL = 336
CODE = 56
SIZES = (FULL // 4, FULL // 2, FULL)
_READ = dict(zip(SIZES, (cv2.IMREAD_REDUCED_COLOR_4, cv2.IMREAD_REDUCED_COLOR_2, cv2.IMREAD_COLOR), strict=True))
# Decoded textures are kept up to this many bytes a library and size.
CACHE_BYTES = 30_000_000


@dataclass(frozen=True)
class PatchLibrary:
    """Entries in one template. Each is a blend of several faces, never a training picture."""

    pictures: np.ndarray  # the entries' JPEG files, end to end
    offsets: np.ndarray  # (n + 1) where each starts
    tones: np.ndarray  # (n, 3): the logarithm of each one's skin colour
    conditions: np.ndarray  # (n, CONDITIONS)
    typical: np.ndarray  # (CONDITIONS + 1, 128): the embedding that conditions predict
    looks: np.ndarray  # (n, 128): how the mean embedding of each one's members differs from that
    clusters: np.ndarray  # (n): each one's cluster in the mixture
    shapes: np.ndarray  # (n, modes): the mean loadings of each one's members in the shape model
    harshness: np.ndarray  # (n): how much more blotchy and craggy than usual each one's skin is, in standard deviations

    def __len__(self) -> int:
        return len(self.tones)

    def relative_codes(self, entries: np.ndarray) -> np.ndarray:
        """(n, CODE, CODE, 3): the entries in small, as logarithms less their skin colour."""
        return np.array([self.relative_code(entry) for entry in entries.tolist()])

    def relative_code(self, entry: int) -> np.ndarray:
        """One of `relative_codes`. It must not be changed."""
        if entry not in self._codes:
            small = cv2.resize(self.texture(entry, SIZES[0]), (CODE, CODE), interpolation=cv2.INTER_AREA)
            self._codes[entry] = to_log(small) - self.tones[entry]
        return self._codes[entry]

    @cached_property
    def _codes(self) -> dict[int, np.ndarray]:
        return {}

    @cached_property
    def _decoded(self) -> dict[int, dict[int, np.ndarray]]:
        return {size: {} for size in SIZES}

    def texture(self, entry: int, size: int) -> np.ndarray:
        """RGB uint8, at one of SIZES."""
        kept = self._decoded[size]
        texture = kept.get(entry)
        if texture is None:
            data = self.pictures[self.offsets[entry] : self.offsets[entry + 1]]
            texture = cv2.cvtColor(cv2.imdecode(data, _READ[size]), cv2.COLOR_BGR2RGB)
            if size < FULL and len(kept) * texture.nbytes < CACHE_BYTES:
                kept[entry] = texture
        return texture
