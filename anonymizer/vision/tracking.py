"""Following faces from frame to frame, by detection, optical flow and the mesh."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import cv2
import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.vision import crop
from anonymizer.vision.detection import Detection
from anonymizer.vision.proposals import overlaps

# A sure face stays covered for this many frames after it was last detected, and as many before it first was.
COAST, SURE = 5, 0.6
SAME_FACE = 0.25
# A cut: the mean change of a tiny copy of the picture, on the scale 0 to 255.
CUT = 30
# Landmarks that stray less than this from where the flow has taken them, in mesh units, are mostly jitter.
JITTER = 0.25
# While no face lies on its side, only every so-manieth frame is searched for one.
TURNED_EVERY = 10

Landmarker = Callable[[np.ndarray, Detection], Head | str]


@dataclass(frozen=True)
class TrackedFace:
    """A face in one frame. `head` is the reason why it has none, if it has none."""

    track: int
    face: Detection
    head: Head | str
    missed: int = 0  # frames since it was detected
    sure: bool = False


def _flow(before: np.ndarray, after: np.ndarray, face: Detection) -> np.ndarray:
    """The (2, 3) similarity by which a face has moved between two grey frames; none if it cannot be followed."""
    shares = np.dstack(np.meshgrid(*[np.linspace(0.2, 0.8, 5)] * 2)).reshape(-1, 2)
    start = (face.corners[:2] + shares * face.size).astype(np.float32)
    end, found, _ = cv2.calcOpticalFlowPyrLK(before, after, start, None, winSize=(15, 15), maxLevel=3)
    good = found.ravel() > 0
    matrix = cv2.estimateAffinePartial2D(start[good], end[good], method=cv2.LMEDS)[0] if good.sum() >= 6 else None
    return matrix if matrix is not None and 0.8 < np.hypot(*matrix[:, 0]) < 1.25 else np.eye(2, 3)


def _carried(seen: TrackedFace, before: np.ndarray, after: np.ndarray) -> TrackedFace:
    matrix, face, head = _flow(before, after, seen.face), seen.face, seen.head
    scale = np.hypot(*matrix[:, 0])
    centre, half = crop.transform(matrix, face.centre), face.size * scale / 2
    moved = replace(
        face, corners=np.concatenate([centre - half, centre + half]), points=crop.transform(matrix, face.points)
    )
    if isinstance(head, Head):
        points = head.landmarks()
        head = Head.of(np.column_stack([crop.transform(matrix, points[:, :2]), points[:, 2] * scale]))
    return replace(seen, face=moved, head=head, missed=seen.missed + 1)


def _steadied(found: Head | str, expected: Head | str) -> Head | str:
    """The flow is smooth and drifts; the landmarks jitter and do not. Large differences are real movement."""
    if isinstance(found, str) or isinstance(expected, str):
        return found
    new, old = found.landmarks(), expected.landmarks()
    apart = np.linalg.norm((new - old)[:, :2], axis=1, keepdims=True) / found.pose.scale
    return Head.of(old + (new - old) * np.clip(0.35 + apart / JITTER / 2, 0, 1))


def _in_frame(seen: TrackedFace, shape: tuple[int, ...]) -> bool:
    return bool((seen.face.corners[2:] > 2).all() and (seen.face.corners[:2] < np.array(shape[1::-1]) - 2).all())


def _match(expected: list[TrackedFace], face: Detection) -> TrackedFace | None:
    shared = overlaps(face.corners, np.reshape([one.face.corners for one in expected], (-1, 4)))[0]
    return expected.pop(int(shared.argmax())) if shared.max(initial=0) > SAME_FACE else None


def track(
    frames: Iterable[np.ndarray], find: Callable[..., list[Detection]], landmark: Landmarker
) -> Iterator[tuple[np.ndarray, list[TrackedFace]]]:
    """Each frame with its faces, a few frames behind the input. A track never crosses a cut.

    `find(image, turned=...)` searches one frame.
    """
    held, numbers, turned = deque[tuple[np.ndarray, np.ndarray, list[TrackedFace]]](), count(), False
    last = np.zeros((18, 32, 3), np.uint8)
    for index, image in enumerate(frames):
        grey, tiny = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), cv2.resize(image, (32, 18), interpolation=cv2.INTER_AREA)
        if held and (held[-1][1].shape != grey.shape or cv2.absdiff(tiny, last).mean() > CUT):
            yield from ((one, faces) for one, _, faces in held)
            held.clear()
        last = tiny
        expected = [_carried(one, held[-1][1], grey) for one in held[-1][2]] if held else []
        found = find(image, turned=turned or not held or index % TURNED_EVERY == 0)
        turned = any(np.cos(face.roll) < 0.6 and face.score > SURE for face in found)
        now = []
        for face in found:
            if known := _match(expected, face):
                # A sure face that is turning away or half hidden is no wheel.
                face = replace(face, score=max(face.score, 0.9 * known.face.score)) if known.sure else face
            head = landmark(image, face)
            sure = face.score > SURE or bool(known and known.sure)
            now.append(
                TrackedFace(
                    known.track if known else next(numbers),
                    face,
                    _steadied(head, known.head) if known else head,
                    0,
                    sure,
                )
            )
            if sure and not (known and known.sure):
                _look_back(now[-1], grey, held, landmark)
        for one in expected:
            if one.sure and one.missed <= COAST and _in_frame(one, grey.shape):
                now.append(replace(one, head=_steadied(landmark(image, one.face), one.head)))
        held.append((image, grey, now))
        if len(held) > COAST:
            image, _, faces = held.popleft()
            yield image, faces
    yield from ((one, faces) for one, _, faces in held)


def _look_back(seen: TrackedFace, grey: np.ndarray, held: deque, landmark: Landmarker) -> None:
    """Cover the frames in which someone was coming into view."""
    for image, earlier, faces in reversed(held):
        seen, grey = _carried(seen, grey, earlier), earlier
        if not _in_frame(seen, grey.shape):
            return
        if not _match(list(faces), seen.face):
            faces.append(replace(seen, head=landmark(image, seen.face)))
