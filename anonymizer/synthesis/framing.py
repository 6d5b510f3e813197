"""A whole head in a square frame, with its face on a given shape."""

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.pose import Pose
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.template import remap
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis.draw import reshape
from anonymizer.vision import crop

YAWS = {"frontal": 0, "three-quarter": 28, "profile": 68}
# The frame spans this many mesh units, around this point inside the head.
SPAN = 29.0
MIDDLE = np.array([0, -1.6, 2.5])


def typical(shape: np.ndarray, yaw: float, size: int, pitch: float = 0) -> Head:
    """The head of `shape` (468, 3) that fills a frame of `size` px, looking to the right by `yaw`."""
    turn, scale = Pose.of_angles(yaw, pitch).rotation, size / SPAN
    return Head(Pose(turn, scale, (size - 1) / 2 * np.array([1, 1, 0]) - scale * turn @ MIDDLE), shape, False)


def framed(image: np.ndarray, head: Head, onto: Head, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The head of `image` with its face warped exactly onto that of `onto`, and where the photo had pixels."""
    source, wanted = head.points[: mesh.VERTICES, :2], onto.points
    seen = reshape.facing(onto.shape, onto)[:, 2] < 0.2
    flip = np.array([-1 if head.mirrored else 1, 1])
    matrix = (
        cv2.estimateAffinePartial2D(wanted[seen, :2], source[seen] * flip, ransacReprojThreshold=1e9)[0] * flip[:, None]
    )
    pixels = crop.sample(image, matrix, size, cv2.BORDER_REFLECT)
    grid = np.dstack(np.meshgrid(*[np.arange(size, dtype=np.float32)] * 2))
    places = crop.transform(matrix, grid)
    shown = np.asarray(((places >= 0) & (places < image.shape[1::-1])).all(2))

    old, raster = crop.transform(cv2.invertAffineTransform(matrix), source), Raster.draw(wanted, (size, size))
    field = reshape.bend(old[seen], wanted[seen, :2], np.zeros((0, 2)), onto.pose.scale, (size, size))
    exact = raster.interpolate(old - wanted[:, :2])
    inward = cv2.distanceTransform(raster.mask.view(np.uint8), cv2.DIST_L2, 3) / np.float32(onto.pose.scale)
    share, field = ramp(inward, 0, 1)[..., None], cv2.resize(field, (size, size))
    return remap(pixels, grid + field + share * (exact - field), cv2.INTER_CUBIC), shown
