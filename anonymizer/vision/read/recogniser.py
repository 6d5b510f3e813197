"""dlib's face recogniser, with its weights in a faster runtime. Embeddings identify people: never store one."""

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.pose import Pose
from anonymizer.vision import crop
from anonymizer.vision.network import infer

CHIP = 150
# The mesh's vertices for dlib's five points: the corners of the right eye, of the left eye, the nose's base.
_RIGHT_EYE, _LEFT_EYE = ((mesh.OUTER_EYE_CORNERS[side], mesh.INNER_EYE_CORNERS[side]) for side in (1, 0))
FIVE_POINTS = [*_RIGHT_EYE, *_LEFT_EYE, mesh.NOSE_BASE]
# Where dlib's chip has them, as x + iy in pixels.
FIVE_PLACES = np.array([110.22 + 46.04j, 89.01 + 47.58j, 36.81 + 46.06j, 58.02 + 47.59j, 73.52 + 87.2j])
# The quick network's distances stray from the exact one's by about 0.01. Within this of a threshold, that one decides.
QUICK_ERROR = 0.05
# Beyond this yaw they are turned back about a point inside the face.
WIDEST_YAW = 35
PIVOT = np.array([0, 0, -2.0])
# dlib's own threshold is 0.6. The network tells turned heads apart less well: in profile even strangers lie close
# together. At each of these yaws the distance is beyond that of one false match in 1,000.
STRANGER_YAWS = (30, 45, 70)
STRANGER_DISTANCES = (0.6, 0.57, 0.42)
# So do small faces: at these pixels a mesh unit, the share of that distance that is still beyond it.
SMALL_SCALES = (1.5, 4.5)
SMALL_SHARES = (0.88, 1)
# And so do children, at these ages.
CHILD_AGES = (3, 16)
CHILD_SHARES = (0.75, 1)


def stranger_distance(head: Head, age: float, margin: float = 0) -> float:
    """The distance beyond which a new face on this head counts as someone else, with a `margin` for frontal ones."""
    usual = np.interp(head.pose.yaw, STRANGER_YAWS, STRANGER_DISTANCES) * np.interp(age, CHILD_AGES, CHILD_SHARES)
    return float(usual * (1 + margin / STRANGER_DISTANCES[0]) * np.interp(head.pose.scale, SMALL_SCALES, SMALL_SHARES))


def _five_points(landmarks: np.ndarray) -> np.ndarray:
    """In profile they nearly coincide, and would blow the crop up. They are spread as on a head turned less."""
    if abs(Pose.fit(landmarks).yaw) <= WIDEST_YAW:
        return landmarks[FIVE_POINTS, :2]
    head = Head.of(landmarks)
    _, pitch, roll = head.pose.angles
    turn = Pose.of_angles(WIDEST_YAW, pitch, roll)
    points = turn.project(head.shape[FIVE_POINTS] - PIVOT) * head.pose.scale + head.pose.project(PIVOT)
    return (points[[2, 3, 0, 1, 4]] * (-1, 1, 1) if head.mirrored else points)[:, :2]


def chip(image: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """The aligned crop that the network was trained on, for the face with these mesh `landmarks`."""
    import dlib

    # dlib takes whole pixels, so it gets an enlarged or reduced copy in which rounding does not matter.
    low, high = mesh.bounds(landmarks)
    matrix = crop.square((low + high) / 2, 2 * (high - low).max(), 0, 256)
    five = np.round((_five_points(landmarks) - matrix[:, 2]) / matrix[0, 0]).astype(int)
    shape = dlib.full_object_detection(dlib.rectangle(0, 0, 255, 255), [dlib.point(*one) for one in five.tolist()])
    return dlib.get_face_chip(crop.sample(image, matrix, 256), shape, CHIP, 0.25)


def embed_chip(pixels: np.ndarray) -> np.ndarray:
    return infer("recogniser", pixels)[0][0]


def embed(image: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """128 numbers. dlib takes two faces for one person when theirs are less than 0.6 apart."""
    return embed_chip(chip(image, landmarks))


def chip_frame(landmarks: np.ndarray) -> np.ndarray:
    """The (2, 3) map from the aligned crop into the picture."""
    five, places = _five_points(landmarks) @ (1, 1j), FIVE_PLACES - FIVE_PLACES.mean()
    turn = np.vdot(places, five) / np.vdot(places, places)
    shift = five.mean() - turn * FIVE_PLACES.mean()
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])


def quick_chip(image: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """As `chip`, in one warp."""
    return crop.sample(image, chip_frame(landmarks), CHIP)


def embed_quickly(image: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """As `embed`, by the network in integers. It steers synthesis, and settles what is not a close call."""
    return infer("recogniser-quick", quick_chip(image, landmarks))[0][0]
