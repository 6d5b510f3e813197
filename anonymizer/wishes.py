"""What a caller's regions and consenting people mean for the faces of one picture."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from anonymizer.errors import UsageError
from anonymizer.geometry.head import Head
from anonymizer.records import Action, Box, Face, Region, RegionKind
from anonymizer.vision import detector, landmarks, recogniser, traits, yunet
from anonymizer.vision.detector import Detection
from anonymizer.vision.panorama import Sighting

# A face is in an area if this much of its box is.
INSIDE = 0.85
# A face is ours if marked areas hold this much of its middle, where eyes, nose and mouth are. A detector draws its box
# around a soft fill and the hair beside it, so not all will do; and a face pasted that near would void the digest.
MARKED, MIDDLE = 1 / 3, np.linspace(0.2, 0.8, 12)
# A named face is one that was detected if their boxes overlap this much.
SAME_FACE = 0.7
# Reasons for keeping a face, in the report.
CONSENTING, DONE = "consenting", "already anonymized"
# A consenting person is kept when this near their photo: about one false match in 10,000, on LFW. Only a face
# that is large, not turned far, and no child's can be told so surely; a child's must be nearer still.
CONSENT, CHILD_CONSENT, CHILD = 0.48, 0.3, 14
LEAST_SCALE, MOST_YAW = 2.5, 45
# Where the eyes, the nose and the corners of the mouth lie in the box of an upright face.
TYPICAL_POINTS = np.array([(0.3, 0.4), (0.7, 0.4), (0.5, 0.58), (0.35, 0.76), (0.65, 0.76)])


def corners(box: Box) -> np.ndarray:
    return np.array([box[0], box[1], box[0] + box[2], box[1] + box[3]], float)


def pieces(box: Box, width: int) -> list[Box]:
    """A box that goes on beyond a panorama's seam, as one on each side."""
    x, y, across, down = box
    return [box] if x + across <= width else [(x, y, width - x, down), (0, y, x + across - width, down)]


def within(box: Box, areas: Sequence[Box], width: int) -> bool:
    if not areas or not box[2] * box[3]:
        return False
    bounds = np.array([corners(area) for area in areas])
    shared = 0.0
    for piece in map(corners, pieces(box, width)):
        shared += (np.minimum(piece[2:], bounds[:, 2:]) - np.maximum(piece[:2], bounds[:, :2])).clip(0).prod(1).max()
    return shared >= INSIDE * box[2] * box[3]


def marked(box: Box, areas: Sequence[Box], width: int) -> bool:
    """Whether what is found in `box` is the work of the run that vouched for `areas`."""
    if not areas:
        return False
    left, top, across, down = np.array(areas).T[..., None]
    x, y = (box[0] + MIDDLE * box[2]) % width - left, box[1] + MIDDLE * box[3] - top
    return bool((((x >= 0) & (x < across)).T @ ((y >= 0) & (y < down))).mean() >= MARKED)


def boxes_of(regions: Iterable[Region], kind: RegionKind, shape: tuple[int, ...], wraps: bool = False) -> list[Box]:
    """Those of one kind, cut to the picture. One that misses it was measured on another, and is an error."""
    found = []
    for x, y, width, height in (region.box for region in regions if region.kind == kind):
        right, bottom = min(x + width, shape[1] * (1 + wraps)), min(y + height, shape[0])
        if right <= max(x, 0) or bottom <= max(y, 0) or x >= shape[1]:
            raise UsageError(f"the region at {x}, {y} lies outside the picture, which is {shape[1]} x {shape[0]}")
        found += pieces((max(x, 0), max(y, 0), right - max(x, 0), bottom - max(y, 0)), shape[1])
    return found


def add_faces(sightings: list[Sighting], named: list[Box]) -> None:
    """Add the faces that a caller names to the flat view, which is the first, unless they are found already."""
    flat, faces = sightings[0]
    for box in named:
        known = [piece for view, found in sightings for face in found for piece in pieces(view.box(face), flat.width)]
        if not (yunet.overlaps(corners(box), np.reshape(list(map(corners, known)), (-1, 4)))[0] > SAME_FACE).any():
            # What was found inside it is a part of it, or the same face in too small a box.
            faces[:] = [
                face
                for face in faces
                if not (within(flat.box(face), [box], flat.width) and face.size.prod() > box[2] * box[3] / 3)
            ]
            faces.append(Detection(corners(box), box[:2] + TYPICAL_POINTS * box[2:], 1.0))


def reason_to_keep(box: Box, boxes: Mapping[RegionKind, list[Box]], width: int) -> str | None:
    """A face that is named as one is replaced wherever it lies."""
    if within(box, boxes[RegionKind.FACE], width):
        return None
    if within(box, boxes[RegionKind.KEEP], width):
        return "region"
    return DONE if marked(box, boxes[RegionKind.DONE], width) else None


def restore(result: np.ndarray, image: np.ndarray, areas: list[Box], faces: list[Face]) -> None:
    """Undo what a neighbour's replacement did to kept faces and `areas`, but never within a replaced face's box."""
    width = image.shape[1]
    replaced = [piece for face in faces if face.action is not Action.KEPT for piece in pieces(face.box, width)]
    kept = [piece for face in faces if face.reason == CONSENTING for piece in pieces(face.box, width)]
    for x, y, across, down in areas + kept:
        mask = np.ones((down, across), bool)
        for left, top, right, bottom in ((corners(box) - (x, y, x, y)).clip(0).astype(int) for box in replaced):
            mask[top:bottom, left:right] = False
        np.copyto(result[y : y + down, x : x + across], image[y : y + down, x : x + across], where=mask[..., None])


def portrait(image: np.ndarray) -> np.ndarray:
    """The embedding of a consenting person, from a photo of them alone."""
    faces = detector.detect(image, 0.8)
    if len(faces) != 1:
        raise UsageError(f"a photo of someone to keep must show one face, and this shows {len(faces)}")
    found = landmarks.locate(image, faces[0])
    if not (found and _plain(Head.of(found.points))):
        raise UsageError("a photo of someone to keep must show their face large, and from the front")
    return recogniser.embed(image, found.points)


def _plain(head: Head) -> bool:
    return head.pose.scale >= LEAST_SCALE and head.pose.yaw <= MOST_YAW


def consents(head: Head, embedding: np.ndarray, people: Sequence[np.ndarray]) -> bool:
    """When in doubt, no."""
    if not (len(people) and _plain(head)):
        return False
    limit = CHILD_CONSENT if traits.estimate(embedding).age < CHILD else CONSENT
    return bool(np.linalg.norm(np.array(people) - embedding, axis=1).min() < limit)
