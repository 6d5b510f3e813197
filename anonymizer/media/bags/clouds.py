"""Point clouds. One with colours is a photo, and one with intensities may be: an infrared one."""

import re
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from anonymizer.errors import PictureError
from anonymizer.media import arrays
from anonymizer.media.frame import Frame

CLOUD = "sensor_msgs/msg/PointCloud2"
# By the numbers of `PointField.datatype`.
FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8", 11: "?"}
_COLOUR = re.compile(r"red|green|blue|.*(rgb|bgr|colou?r).*", re.IGNORECASE)
# These fields say where a point is and when it was measured, and nothing of how it looks.
_GEOMETRY = re.compile(
    r"[xyzwt]|(normal|vp)_[xyz]|.*time.*|.*stamp.*|ring|line|channel|range|distance|azimuth|elevation|curvature",
    re.IGNORECASE,
)
# A few colours label classes of objects. More than this many can show a face.
MOST_LABELS = 8
# A camera sees nothing that lies further to the side than this many times its distance ahead.
WIDEST_VIEW = 3


def columns_of(cloud: Any) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each field of a `PointCloud2` as an array (height, width, count), and the bytes after its last point."""
    shape, row_bytes = (cloud.height, cloud.width), cloud.width * cloud.point_step
    row_step = max(cloud.row_step, row_bytes) if cloud.height > 1 else row_bytes  # many drivers leave it wrong
    columns = {}
    try:
        for field in cloud.fields if all(shape) else ():
            kind = np.dtype(FIELD_TYPES[field.datatype]).newbyteorder(">" if cloud.is_bigendian else "<")
            strides = row_step, cloud.point_step, kind.itemsize
            if field.offset + max(field.count, 1) * kind.itemsize > cloud.point_step:
                raise ValueError("the field lies outside its point")
            columns[field.name] = np.ndarray((*shape, max(field.count, 1)), kind, cloud.data, field.offset, strides)
    except (KeyError, TypeError, ValueError):
        raise PictureError("its point cloud does not fit its own description") from None
    return columns, cloud.data[cloud.height * row_step if columns else 0 :]


def check_colours(columns: dict[str, np.ndarray]) -> None:
    """Raises `PictureError` if these fields give enough points enough colours for a photo."""
    letters = {"r", "g", "b"} if {"r", "g", "b"} <= {name.lower() for name in columns} else set()
    for name, values in columns.items():
        if values.size >= arrays.SHORTEST_FLAT and (name.lower() in letters or _COLOUR.fullmatch(name)):
            # A packed colour is stored as a float, and is often not a number, so the bits are compared.
            bits = np.ascontiguousarray(values).view(f"u{values.itemsize}")
            if len(np.unique(bits)) > MOST_LABELS:
                raise PictureError("its points have colours, which make a photo")


def _seen_from_origin(points: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The picture that a camera took of points (n, 3) in no order. None if they lie all around, as a lidar's do."""
    valid = np.isfinite(points).all(1) & points.any(1)
    (x, y, z), values = points[valid].T, values[valid]
    # ROS's optical frames look along z, and its other frames along x.
    for right, down, ahead in ((x, y, z), (-y, -z, x)) if len(values) >= arrays.SHORTEST_FLAT else ():
        if (np.maximum(np.abs(right), np.abs(down)) < WIDEST_VIEW * ahead).all():
            places = np.stack([down, right]) / ahead
            places -= places.min(1, keepdims=True)
            extent = places.max(1)
            if extent.min() * len(values) <= extent.max() * arrays.SMALLEST_SIDE**2:
                return None
            # There are about as many pixels as points. An empty one gets the value of the brightest beside it.
            rows, columns = np.rint(places * np.sqrt(len(values) / extent.prod())).astype(int)
            picture = np.full((rows.max() + 1, columns.max() + 1), -np.inf, np.float32)
            picture[rows, columns] = values
            return np.where(np.isfinite(picture), picture, cv2.dilate(picture, np.ones((3, 3))))
    return None


def pictures(columns: dict[str, np.ndarray]) -> Iterator[Frame]:
    """What the fields of a cloud show, each an array (height, width, count). Raises for one in colour."""
    check_colours(columns)
    for name, values in columns.items():
        if _GEOMETRY.fullmatch(name):
            continue
        if min(values.shape[:2]) == values.shape[2] == 1 and {"x", "y", "z"} <= columns.keys():
            with np.errstate(all="ignore"):
                points = np.stack([columns[axis][..., 0].ravel() for axis in "xyz"], 1).astype(float)
                view = _seen_from_origin(points, values.ravel())
            values = values if view is None else view
        yield from arrays.pictures(values)
