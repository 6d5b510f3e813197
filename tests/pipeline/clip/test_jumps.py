"""Whatever a search of a frame finds beyond doubt is covered in a clip too, and a cover ends where its face does."""

from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np
import pytest
from support import hopper, portrait, scaled, scenery, street

from anonymizer.options import Settings
from anonymizer.pipeline.clip import following
from anonymizer.pipeline.picture import Pipeline
from anonymizer.pipeline.targets.plates import Plates
from anonymizer.vision.detect.panorama import Flat
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.motion import flow, jumps

WIDTH, HEIGHT = 320, 192
HEADS = [portrait()[30:200, 50:200], cv2.resize(hopper()[60:400, 110:410], (150, 170), interpolation=cv2.INTER_AREA)]
CAR = street()[240:464, 340:628]
EDITS = ("walk", "time-lapse", "cut", "flash", "pan", "dissolve")
# Stricter than the tracker's own idea of "beyond doubt".
SURE = 0.9


class Shot(NamedTuple):
    """A frame, and the share of each pixel that is a head."""

    image: np.ndarray
    heads: np.ndarray


def wall(rng):
    """Twice as wide as a frame, with some texture."""
    texture = cv2.resize(rng.normal(0, rng.uniform(2, 20), (HEIGHT // 6, WIDTH // 3, 1)), (2 * WIDTH, HEIGHT))
    return (scenery(HEIGHT, 2 * WIDTH, int(rng.integers(1000))) + texture[..., None]).clip(0, 255).astype(np.uint8)


def people(rng, heads=HEADS):
    """One to three heads with their places. One in five lies on its side."""
    chosen = []
    for _ in range(rng.integers(1, 4)):
        head = scaled(heads[rng.integers(len(heads))], rng.uniform(0.22, 0.6))
        head = np.ascontiguousarray(np.rot90(head, rng.choice([0] * 8 + [1, 3])))
        chosen.append((head, rng.uniform(0, (WIDTH - head.shape[1], HEIGHT - len(head)))))
    return chosen


def shot(ground, crowd, camera=0, walked=0):
    image, share = np.roll(ground, -camera, 1)[:, :WIDTH].copy(), np.zeros((HEIGHT, WIDTH), np.float32)
    for head, place in crowd:
        centre = head.shape[1] // 2, len(head) // 2
        oval = cv2.ellipse(np.zeros(head.shape[:2], np.float32), centre, centre, 0, 0, 360, 1, -1)
        move = flow.shifted(place.round() + np.array([walked - camera, 0]))
        oval, head = (cv2.warpAffine(one, move, (WIDTH, HEIGHT)) for one in (oval, head))
        image, share = cv2.blendLinear(head, image, oval, 1 - oval), np.maximum(share, oval)
    return Shot(image, share)


def dissolve(first, second, length):
    for share in np.linspace(0, 1, length + 1)[1:]:
        yield Shot(*(cv2.addWeighted(old, 1 - share, new, share, 0) for old, new in zip(first, second, strict=True)))


def film(seed, length=20, heads=HEADS):
    """A random mix of all `EDITS`."""
    rng = np.random.default_rng(seed)
    ground, crowd, shots = wall(rng), people(rng, heads), []
    for edit in rng.permutation(EDITS * (length // 20)):
        count, now = int(rng.integers(2, 6)), shot(ground, crowd)
        if edit == "time-lapse":
            shots += [shot(ground, people(rng, heads)) for _ in range(count)]
        elif edit == "flash":
            lit = shot(ground, crowd + people(rng, heads)[:1])
            shots += [now, lit._replace(image=cv2.convertScaleAbs(lit.image, alpha=rng.uniform(1, 1.8))), now]
        elif edit in ("walk", "pan"):
            camera, walked = (int(rng.integers(4, 50)), 0) if edit == "pan" else (0, 3)
            shots += [shot(ground, crowd, step * camera, step * walked) for step in range(count)]
        else:
            ground, crowd = wall(rng), people(rng, heads)
            shots += dissolve(now, shot(ground, crowd), 2 * count if edit == "dissolve" else 1)
    return shots


@pytest.fixture(scope="module")
def target():
    return Pipeline(Settings(method="solid")).faces


def clip_of(images, rate):
    return following.Clip(lambda: images, rate, [Flat(images[0].shape)])


def covers(target, images, rate=30):
    found = following.faces(target, clip_of(images, rate), np.random.default_rng(0))
    return [np.reshape([one.detection.corners for one in faces], (-1, 4)) for faces in islice(found, len(images))]


def is_covered(detection, boxes):
    return overlaps(detection.corners, boxes)[1].max(initial=0) > 0.7


def stray(shots, boxes):
    """The numbers of the frames with a cover that touches no head."""

    def is_bare(heads, box):
        left, top, right, bottom = box.astype(int).clip(0)
        return not heads[top:bottom, left:right].any()

    return [number for number, one in enumerate(shots) if any(is_bare(one.heads, box) for box in boxes[number])]


@pytest.mark.parametrize(("seed", "rate"), [(0, 30), (1, 30), (2, 10), (3, 2)])
def test_whatever_a_search_of_that_very_frame_finds_beyond_doubt_is_covered(target, seed, rate):
    images = [one.image for one in film(seed)]
    boxes = covers(target, images, rate)
    sure = [(at, face) for at, image in enumerate(images) for face in target.search.faces(image) if face.score >= SURE]
    assert len(sure) > 10
    assert [(at, face.corners) for at, face in sure if not is_covered(face, boxes[at])] == []


def test_a_time_lapse_leaves_no_cover_on_bare_wall(target):
    rng = np.random.default_rng(0)
    ground = wall(rng)
    shots = [shot(ground, people(rng)) for _ in range(10)]
    assert stray(shots, covers(target, [one.image for one in shots])) == []


def test_a_track_ends_with_its_face_in_a_dissolve(target):
    ground = scenery(HEIGHT, 2 * WIDTH)
    there, gone = shot(ground, [(scaled(HEADS[0], 0.6), np.array([100, 40]))]), shot(ground, [])
    shots = [there] * 2 + list(dissolve(there, gone, 10)) + [gone] * 6
    boxes = covers(target, [one.image for one in shots])
    assert [len(found) for found in boxes] == [1] * 11 + [0] * 7


def test_plates_are_covered_where_they_are_in_a_time_lapse_and_nowhere_else():
    plates, images = Plates(Settings(plates=True)), []
    for left in (0, 150, None, 60, 200, 0):
        images.append(scenery(224, 512))
        if left is not None:
            images[-1][:, left : left + CAR.shape[1]] = CAR
    tracked = [found["plate"] for found in islice(following.objects([plates], clip_of(images, 30)), len(images))]
    assert [len(found) for found in tracked] == [1, 1, 0, 1, 1, 1]
    for image, found in zip(images, tracked, strict=True):
        assert all(is_covered(one, found[0].detection.corners[None]) for one in plates.detect(image))


@pytest.mark.parametrize("brightness", [1, 0.3])
def test_a_head_that_appears_is_a_jump_and_one_that_walks_before_a_moving_camera_is_not(brightness):
    ground, crowd = wall(np.random.default_rng(0)), [(scaled(HEADS[0], 0.3), np.array([100, 60]))]
    shots = shot(ground, []), shot(ground, crowd, camera=3), shot(ground, crowd, camera=6, walked=6)
    empty, appeared, walked = (flow.Frame(0, cv2.convertScaleAbs(one.image, alpha=brightness)) for one in shots)
    assert jumps.change(empty, appeared).jump
    assert not jumps.change(appeared, walked).jump
