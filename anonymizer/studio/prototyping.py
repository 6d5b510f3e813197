"""The typical face of a set: by plain average, by wavelet magnitude, or by Tiddeman's wavelet MRF."""

from collections.abc import Iterable

import cv2
import numpy as np

from anonymizer.errors import UsageError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.options import Blend, choose
from anonymizer.pipeline.held import as_rgb
from anonymizer.studio import wavelets
from anonymizer.studio.portrait import head_in
from anonymizer.synthesis import framing, imaging
from anonymizer.vision import crop

SIZE = 384
LEVELS = 5
# The MRF weighs at most this many faces, spread over the set; its cost grows with their square.
MOST_EXAMPLES = 32
# The 12 pixels of the half plane that a scan has passed.
PASSED = np.array([(dy, dx) for dy in (-2, -1, 0) for dx in range(-2, 3) if (dy, dx) < (0, 0)])


def _mrf_band(examples: np.ndarray, coarser: list[np.ndarray], level: int) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest coefficients given those around them, and their squared distance to each example.

    `examples` is (n, h, w, 3). `coarser` holds those distances (h, w, n) for the levels above, nearest first.
    """
    values = np.ascontiguousarray(examples.transpose(1, 2, 0, 3))
    height, width, count, _ = values.shape
    spread = imaging.blur(values.var(2).sum(2), 3)[..., None] + 1e-6
    above = np.zeros((height, width, count), np.float32)
    for steps, distances in enumerate(coarser):
        block = cv2.boxFilter(distances, -1, (3, 3), normalize=False) if steps == 0 else distances
        above += block.repeat(2 << steps, 0).repeat(2 << steps, 1)
    neighbours = len(PASSED) + 8 * bool(coarser) + len(coarser)
    # The Parzen window's width in standard deviations, widened with scale so as not to lock onto one face.
    window = (1 + 0.5 * level) * (4 / (count * (2 * neighbours + 1))) ** (1 / (neighbours + 4))

    result, errors = np.empty((height, width, 3), np.float32), np.zeros((height + 2, width + 4, count), np.float32)
    # Pixels on a line of slope 1/3 do not depend on each other, and are done together.
    for line in range(width + 3 * (height - 1)):
        y = np.arange(max(0, -((width - 1 - line) // 3)), min(height - 1, line // 3) + 1)
        x = line - 3 * y
        distance = errors[y[:, None] + 2 + PASSED[:, 0], x[:, None] + 2 + PASSED[:, 1]].sum(1) + above[y, x]
        weights = np.exp((distance.min(1, keepdims=True) - distance) / (2 * window**2))
        here = values[y, x]
        apart = ((here[:, :, None] - here[:, None]) ** 2).sum(3) / spread[y, x, None]
        mode = (np.exp(-apart / (2 * window**2)) @ weights[..., None])[..., 0].argmax(1)
        result[y, x], errors[y + 2, x + 2] = here[np.arange(len(y)), mode], apart[np.arange(len(y)), mode]
    return result, np.ascontiguousarray(errors[2:, 2:-2])


def _magnitude_band(examples: np.ndarray) -> np.ndarray:
    mean = examples.mean(0)
    usual, own = (imaging.blur(strength, 2) for strength in (np.abs(examples).mean((0, 3)), np.abs(mean).mean(2)))
    return mean * (usual / (own + 1e-3))[..., None]


def blend(aligned: np.ndarray, method: Blend, levels: int = LEVELS) -> np.ndarray:
    """One picture from shape-normalised ones (n, h, w, 3)."""
    mean = aligned.mean(0, dtype=np.float32)
    if method is Blend.AVERAGE:
        return mean
    chosen = aligned[np.linspace(0, len(aligned) - 1, min(len(aligned), MOST_EXAMPLES)).astype(int)]
    pyramids = [wavelets.analyse(one.astype(np.float32), levels)[0] for one in chosen]
    directions = []
    for direction in (0, 1):
        bands, coarser = list[np.ndarray](), list[np.ndarray]()
        for level in reversed(range(levels)):
            examples = np.array([pyramid[level][direction] for pyramid in pyramids])
            if method is Blend.MAGNITUDE:
                bands.insert(0, _magnitude_band(examples))
            else:
                band, distances = _mrf_band(examples, coarser, level)
                bands, coarser = [band, *bands], [distances, *coarser]
        directions.append(bands)
    return wavelets.synthesise(list(zip(*directions, strict=True)), wavelets.analyse(mean, levels)[1])


def prototype(images: Iterable[np.ndarray], *, method: str = Blend.MRF) -> np.ndarray:
    """The typical head of RGB photos, 384 px square. Photos with no usable face are passed over.

    `method` is "mrf", "magnitude" or "average". A prototype of few people can still resemble them.
    """
    how, found = choose(Blend, method), []
    for image in map(as_rgb, images):
        try:
            head = head_in(image)
        except UsageError:
            continue
        # Only the head's surroundings are kept, so that a large set fits into memory.
        matrix = crop.square(head.points[:, :2].mean(0), 1.4 * framing.SPAN * head.pose.scale, 0, 560)
        pixels = crop.sample(image, matrix, 560, cv2.BORDER_REFLECT)
        found.append((pixels, Head.of((head.landmarks() - (*matrix[:, 2], 0)) / matrix[0, 0])))
    if len(found) < 2:
        raise UsageError(f"a prototype takes at least 2 faces, and {len(found)} could be used")
    shape = np.mean([head.shape[: mesh.VERTICES] for _, head in found], axis=0)
    onto = framing.typical(shape, float(np.mean([head.pose.yaw for _, head in found])), SIZE)
    return imaging.to_bytes(blend(np.array([framing.framed(*one, onto, SIZE)[0] for one in found]), how))
