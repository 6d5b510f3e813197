"""478 landmarks in 3D, by MediaPipe's Face Mesh."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.pose import Pose
from anonymizer.vision import crop
from anonymizer.vision.detection import Detection
from anonymizer.vision.network import infer
from anonymizer.vision.read import coarse_mesh

SIZE = 256
# The network was trained on upright crops this many times the face.
MARGIN = 1.5
# Presence logits: above SURE one pass is enough, and above FAIR the points can be trusted on their own.
# Under ABSENT they are no guide at all.
SURE = 9.0
FAIR = 1.0
ABSENT = -10.0
# The network has seen few full profiles, and reads them best when they look left and are stretched wide.
# Each crop has a side in faces, a tilt in degrees, and its width over its height.
PROFILE_CROPS = ((1.15, 0, 0.7), (1.25, 0, 0.55), (1.15, 20, 0.7), (1.15, -20, 0.7), (1.25, 20, 0.55))
# The crops are moved towards the nose by this share of a face.
PROFILE_SHIFT = 0.12
# From these yaws on, a head is read on those crops too, and counts as a full profile.
TURNED_YAW = 35
PROFILE_YAW = 55
# In pixels. On a smaller profile the crops seldom agree.
SMALLEST_PROFILE = 44
# Crops of a profile agree when their points are this close on average, in faces.
AGREEMENT = 0.04
# The root mean square distance from the canonical mesh, in its units, beyond which points are no face.
MISSHAPEN = 1.3
# How far an iris can be from the middle of its eye, in the eye's widths.
FARTHEST_IRIS = 0.32


@dataclass(frozen=True)
class Landmarks:
    """`points` is (478, 3) in the picture's pixels; `presence` is the network's logit that there is a face."""

    points: np.ndarray
    presence: float

    @cached_property
    def pose(self) -> Pose:
        return Pose.fit(self.points)

    def frame(self) -> tuple[np.ndarray, float, float]:
        """Centre, side and angle of the upright square around the points."""
        angle = np.radians(self.pose.roll)
        axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        low, high = mesh.bounds(self.points[:, :2] @ axes)
        return axes @ (low + high) / 2, float((high - low).max()), angle


def _with_irises_in_eyes(points: np.ndarray) -> np.ndarray:
    """The network sometimes puts the irises far from their eyes. Both then go to the middle, and look straight on."""
    middles = np.array([points[eye].mean(0) for eye in mesh.EYES])
    strayed = middles - points[list(mesh.IRISES)]
    width = max(np.linalg.norm(points[eye[0]] - points[eye[8]]) for eye in mesh.EYES)
    if np.linalg.norm(strayed[:, :2], axis=1).max() < FARTHEST_IRIS * width:
        return points
    return np.vstack([points[: mesh.VERTICES], points[mesh.VERTICES :] + strayed.repeat(5, axis=0)])


def _read(image: np.ndarray, matrix: np.ndarray) -> Landmarks:
    """One pass of the network over the crop that `matrix` maps into `image`, which may be a mirror."""
    pixels = crop.sample(image, matrix, SIZE, cv2.BORDER_CONSTANT)
    points, presence = infer("mesh", pixels)
    points = points.reshape(-1, 3).astype(np.float64) - (0.5, 0.5, 0)
    if np.linalg.det(matrix[:, :2]) < 0:
        points = mesh.mirrored(points) * (-1, 1, 1)
    depth = points[:, 2] * np.hypot(*matrix[:, 1])
    points = np.column_stack([crop.transform(matrix, points[:, :2]), depth])
    return Landmarks(_with_irises_in_eyes(points), float(presence.item()))


def _read_upright(image: np.ndarray, centre: np.ndarray, side: float, angle: float) -> Landmarks:
    return _read(image, crop.square(centre, side * MARGIN, angle, SIZE))


def _fits(found: Landmarks, face: Detection) -> bool:
    """Whether the points have a face's shape, and are those of this face and not of its neighbour."""
    centre, side, _ = found.frame()
    shape = found.pose.unproject(found.points[: mesh.VERTICES])
    return bool(
        np.linalg.norm(centre - face.centre) < 0.3 * face.side
        and 0.7 < side / face.side < 1.5
        and np.sqrt(((shape - mesh.canonical()) ** 2).sum(1).mean()) < MISSHAPEN
    )


def _read_profile(image: np.ndarray, face: Detection) -> Landmarks | None:
    """The mean of several stretched crops' points, if the head is turned and the network is sure or the crops agree.

    The coarse mesh says which way the head looks and leans. A detector's five points often get that wrong in profile.
    """
    rough = Pose.fit(coarse_mesh.estimate(image, face).points)
    if abs(rough.yaw) < TURNED_YAW:
        return None
    direction, readings = np.sign(rough.yaw), []
    for side, tilt, aspect in PROFILE_CROPS:
        angle = np.radians(rough.roll + direction * tilt)
        centre = face.centre + direction * PROFILE_SHIFT * face.side * np.array([np.cos(angle), np.sin(angle)])
        matrix = crop.square(centre, side * face.side, angle, SIZE)
        matrix[:, 2] += matrix[:, 0] * (SIZE - 1) / 2 * (1 + aspect * direction)
        matrix[:, 0] *= -aspect * direction
        if _fits(found := _read(image, matrix), face):
            readings.append(found)
        if len(readings) > 1 and max(one.presence for one in readings) > SURE / 2:
            break
    if not readings:
        return None
    presence, points = np.array([one.presence for one in readings]), np.array([one.points for one in readings])
    mean = np.average(points, axis=0, weights=np.exp((presence - presence.max()) / 3))
    agreeing = (np.linalg.norm((points - mean)[..., :2], axis=2).mean(1) < AGREEMENT * face.side).sum()
    if presence.max() > FAIR or (agreeing >= 3 and abs(Pose.fit(mean).yaw) > PROFILE_YAW):
        return Landmarks(mean, float(presence.max()))
    return None


def locate(image: np.ndarray, face: Detection, *, thorough: bool = True) -> Landmarks | None:
    """The landmarks of a detected face, or None where they cannot be trusted. A profile needs `thorough`."""
    found = _read_upright(image, face.centre, face.side, face.roll)
    centre, side, angle = found.frame()
    tilt = abs(np.angle(np.exp(1j * (angle - face.roll))))
    unsure = found.presence < SURE or tilt > 0.25 or abs(side / face.side - 1) > 0.25
    # A second pass, on the first one's frame, refines a face that is there; it does not find one that is not.
    if unsure and found.presence > (ABSENT if thorough else FAIR):
        found = max(found, _read_upright(image, centre, side, angle), key=lambda one: one.presence)
    trusted = found.presence > FAIR and _fits(found, face)
    if thorough and face.side >= SMALLEST_PROFILE and not (trusted and found.presence > SURE):
        profile = _read_profile(image, face)
        if profile and (not trusted or profile.presence > found.presence):
            return profile
    return found if trusted else None
