"""The library of prototypes that patches are cut from."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from anonymizer.synthesis.light import to_log

# A texture's side in the library; it is also read at a half and a quarter. Patches are searched at CODE.
FULL, CODE = 336, 56
SIZES = (FULL // 4, FULL // 2, FULL)
_READ = dict(zip(SIZES, (cv2.IMREAD_REDUCED_COLOR_4, cv2.IMREAD_REDUCED_COLOR_2, cv2.IMREAD_COLOR), strict=True))
# Decoded textures are kept up to this many bytes a library.
CACHE_BYTES = 40_000_000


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
        codes = np.array([self._code(entry) for entry in entries.tolist()])
        tones = np.tile(self.tones[entries], CODE * CODE).reshape(codes.shape)
        return to_log(codes.reshape(-1, CODE, 3)).reshape(codes.shape) - tones

    def _code(self, entry: int) -> np.ndarray:
        if (entry, CODE) not in self._decoded:
            small = self.texture(entry, SIZES[0])
            self._decoded[entry, CODE] = cv2.resize(small, (CODE, CODE), interpolation=cv2.INTER_AREA)
        return self._decoded[entry, CODE]

    @cached_property
    def _decoded(self) -> dict[tuple[int, int], np.ndarray]:
        return {}

    def texture(self, entry: int, size: int) -> np.ndarray:
        """RGB uint8, at one of SIZES."""
        texture = self._decoded.get((entry, size))
        if texture is None:
            data = self.pictures[self.offsets[entry] : self.offsets[entry + 1]]
            texture = cv2.cvtColor(cv2.imdecode(data, _READ[size]), cv2.COLOR_BGR2RGB)
            if size < FULL and len(self._decoded) * texture.nbytes < CACHE_BYTES:
                self._decoded[entry, size] = texture
        return texture
