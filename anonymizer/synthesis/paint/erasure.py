"""Erasing the real eyes, nose and mouth by the detector's word alone, so that none survives beside a misplaced mesh."""

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.synthesis import imaging, poisson
from anonymizer.synthesis.paint.foreground import THINNEST
from anonymizer.vision.detection import Detection

# In a face's longer sides: how far a feature reaches around its point, and beyond the detector's box.
FEATURE_REACH = 0.13
BOX_SLACK = 0.04
# Brows and chin, in steps from the eyes' line to the mouth's.
BROW_STEP = -0.12
CHIN_STEP = 0.45
# A mesh whose five points are within the first of these of the detector's, in a face's sides, hides all the
# features by itself, unless the head is turned so far that nose and lips stand out.
# From the second on it is not trusted at all.
AGREEING = (0.055, 0.12)
PROFILE_YAW = 50
# From this distance on, nothing that seems to lie in front of the face is believed.
ASTRAY = 0.17
# The vertices between the brows, and on the front of the chin.
BROW = 9
CHIN_FRONT = 200
# In mesh units: the fill fades out over the first, and takes no colour from within the second of the new face.
FADE = 0.15
RIM = 1.2
# Two colours whose logarithms are closer than this may be of one background.
SAME_COLOUR = 0.15
# From this yaw on, the far side of a face stands before the background.
TURNED_YAW = 30
CIRCLE = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(12) * np.pi / 6])


def features_outline(face: Detection, reach: float = FEATURE_REACH) -> np.ndarray:
    """Points (n, 2) whose convex hull holds the brows, eyes, nose, lips and chin of a detected face."""
    eyes, mouth = face.points[:2], face.points[3:].mean(0)
    down = mouth - eyes.mean(0)
    centres = np.vstack([face.points, eyes + BROW_STEP * down, mouth + CHIN_STEP * down])
    around = (centres[:, None] + reach * face.side * CIRCLE).reshape(-1, 2)
    slack = BOX_SLACK * face.side
    return around.clip(face.corners[:2] - slack, face.corners[2:] + slack)


def apart(face: Detection, head: Head) -> float:
    """How far the mesh's five points are from the detector's, in the face's sides."""
    own = head.landmarks()[mesh.FIVE_POINTS, :2]
    return float(np.linalg.norm(own - face.points, axis=1).mean() / face.side)


def is_astray(face: Detection, head: Head) -> bool:
    """Whether the mesh may be so far off that real eyes would pass for glasses, and a real mouth for a hand."""
    return head.pose.yaw < PROFILE_YAW and apart(face, head) > ASTRAY


def beside_mesh(face: Detection, head: Head) -> np.ndarray:
    """The outline (n, 2) to erase for a face with this mesh: the more, the less the two agree. It may be empty."""
    off = apart(face, head)
    if off < AGREEING[0] and head.pose.yaw < PROFILE_YAW:
        return np.zeros((0, 2))
    outline = features_outline(face, np.interp(off, AGREEING, (FEATURE_REACH / 2, FEATURE_REACH)).item())
    if head.pose.yaw < PROFILE_YAW or off > AGREEING[1]:
        return outline
    # The underside of a profile's chin is bent with the head's outline. Erasing there would cut a notch in the jaw.
    brow, chin = head.place(head.shape[[BROW, CHIN_FRONT]])[:, :2]
    down = (chin - brow) / np.linalg.norm(chin - brow)
    return outline - ((outline - chin) @ down).clip(0)[:, None] * down


def _square(units: float, unit: float) -> np.ndarray:
    side = 2 * int(units * unit + 1) + 1
    return np.ones((side, side))


def grown(features: np.ndarray, unit: float) -> np.ndarray:
    """The mask of all that erasing the mask `features` changes."""
    return cv2.dilate(features, _square(FADE, unit))


def background(photo: np.ndarray, unlike_skin: np.ndarray, features: np.ndarray, unit: float) -> np.ndarray:
    """The part of the boolean mask `features` that shows what is behind a turned head, and need not be erased.

    That part is `unlike_skin`, has a colour that occurs just outside `features`, reaches there, and is too thick to
    be an eye or a lip. `unit` is a mesh unit in pixels.
    """
    logs = imaging.to_log(photo)
    around = (cv2.dilate(features.view(np.uint8), _square(RIM, unit)) > 0) & ~features & unlike_skin
    if not around.any():
        return around
    palette, inside = logs[around][:: 1 + around.sum() // 100], features & unlike_skin
    candidates = around.copy()
    colours = logs[inside]
    squared_distances = (colours**2).sum(1) + ((palette**2).sum(1) - 2 * colours @ palette.T).min(1)
    candidates[inside] = squared_distances < SAME_COLOUR**2
    thick = cv2.morphologyEx(candidates.view(np.uint8), cv2.MORPH_OPEN, imaging.disc(THINNEST * unit)) > 0
    return imaging.joined_to(thick, around)


def erased(
    photo: np.ndarray, features: np.ndarray, new_face: np.ndarray, behind: np.ndarray, unit: float
) -> np.ndarray:
    """`photo` with the mask `features` filled in from what lies around them and the mask `new_face`.

    Before a profile that is the background, and on a cheek it is skin. The mask `behind` is known to be background:
    it stays, and the fill continues it. `unit` is a mesh unit in pixels.
    """
    behind = cv2.erode(behind, _square(RIM / 3, unit))  # its edge holds a halo of the old profile
    changed, near_new = grown(features, unit), cv2.dilate(new_face.view(np.uint8), _square(RIM, unit))
    known = np.maximum(np.maximum(changed, near_new) < 0.01, behind).astype(np.float32)
    if not known.any():
        known = 1 - features + np.float32(1e-3)
    fill = imaging.to_bytes(poisson.fill(photo.astype(np.float32), known))
    share = np.maximum(features, cv2.blur(changed, _square(FADE, unit).shape) * changed)
    return cv2.blendLinear(fill, photo, share, 1 - share)
