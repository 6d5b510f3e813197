from dataclasses import replace

import numpy as np
import pytest
from batch.test_video import write
from support import command, embedding_of, points_of, portrait, save, shows_astronaut

import anonymizer
from anonymizer import Limits, UsageError
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.pose import Pose
from anonymizer.media.video.reading import Video
from anonymizer.studio import morphable, parts
from anonymizer.vision.read import traits


@pytest.fixture(scope="module")
def tensor():
    return parts.both(None)[1].tensor


@pytest.fixture(scope="module", params=["frontal", "three-quarter"])
def calm(request):
    return next(anonymizer.generate(pose=request.param, expression="neutral", seed=3))


def head_of(image):
    return Head.of(points_of(image))


def mouth(image):
    return Expression.of(head_of(image).shape)


@pytest.mark.parametrize("angles", [(5, 0, 0), (35, -10, 20), (60, 15, -5)])
def test_a_planted_pose_and_performance_are_recovered(tensor, angles):
    identity = np.random.default_rng(0).normal(size=len(tensor.core) - 1)
    shape = tensor.instance(identity, np.array([0.2, 0.8, 0]), np.array([0.1, 0.9, 0, 0]))
    fit = morphable.fit_landmarks(tensor, Head.of(Pose.of_angles(*angles).project(shape) * 8 + 100))
    assert np.allclose(fit.pose.angles, angles, atol=1)
    assert np.abs(fit.shape(tensor) - shape).mean() < 0.06
    assert np.allclose(Expression.of(fit.shape(tensor))[:2], Expression.of(shape)[:2], atol=0.1)
    assert fit.expression.argmax() == 1
    assert np.corrcoef(fit.identity, identity)[0, 1] > 0.8


@pytest.mark.parametrize("viseme", range(1, 4), ids=morphable.VISEMES[1:])
def test_a_viseme_is_recovered_on_any_face(tensor, viseme):
    """One photo cannot tell parted lips from the shape of a mouth, so each is held against the same closed one."""
    for identity in np.random.default_rng(0).normal(size=(8, len(tensor.core) - 1)):
        shapes = [tensor.instance(identity, np.array([1.0, 0, 0]), np.eye(4)[one]) for one in (0, viseme)]
        closed, said = fits = [morphable.fit_landmarks(tensor, Head.of(shape * 8 + 100)) for shape in shapes]
        planted = [Expression.of(shape).gap for shape in shapes]
        found = [Expression.of(fit.shape(tensor)).gap for fit in fits]
        assert np.diff(found) == pytest.approx(np.diff(planted), abs=0.1)
        assert viseme == 1 or (said.viseme - closed.viseme).argmax() == viseme


def test_analysis_by_synthesis_draws_a_displaced_fit_back(tensor, model):
    image, head = portrait(), head_of(portrait())
    good = morphable.fit_landmarks(tensor, head)
    left = []
    for shift in ((1.5, 2, 0), (-1.5, -2, 0), (2, -1.5, 0), (-2, 1.5, 0)):
        bad = replace(good, pose=replace(good.pose, shift=good.pose.shift + shift))
        before, after = (morphable.refine(tensor, model.views[0], image, head, bad, steps) for steps in (0, 5))
        assert after.error < 0.98 * before.error
        left.append(np.linalg.norm((after.pose.shift - good.pose.shift)[:2]))
    assert max(left) < 2.2
    assert after.light.shape == (10, 3)


@pytest.mark.parametrize("pose", ["frontal", "three-quarter"])
def test_the_age_dial_makes_every_head_older_and_most_by_much(pose):
    def age(image):
        return traits.estimate(embedding_of(image)).age

    heads = anonymizer.generate(4, pose=pose, expression="neutral", seed=3)
    gained = [age(anonymizer.edit(head, dials={"age": 35}, seed=0)) - age(head) for head in heads]
    assert min(gained) > 0 and np.mean(gained) > 8


def test_dials_move_what_they_name_and_keep_the_person(calm):
    smiling, opened, wide = (
        anonymizer.edit(calm, dials=dials, seed=0) for dials in ({"smile": 1}, {"open": 1}, {"width": 3})
    )
    assert mouth(smiling).smile > mouth(calm).smile + 0.2
    assert mouth(opened).gap > 0.7
    assert np.linalg.norm(embedding_of(smiling) - embedding_of(calm)) < 0.5
    assert np.ptp(head_of(wide).shape[:, 0]) > np.ptp(head_of(calm).shape[:, 0]) + 0.2
    for dials, message in (({"grin": 1}, "no dial 'grin'"), ({"smile": 3}, "from 0 to 1")):
        with pytest.raises(UsageError, match=message):
            anonymizer.edit(calm, dials=dials)


def test_an_exchanged_face_is_nearer_its_donor_and_keeps_the_pose(calm):
    result = anonymizer.edit(calm, face=portrait(), seed=0)
    assert (
        np.linalg.norm(embedding_of(result) - embedding_of(portrait()))
        < np.linalg.norm(embedding_of(calm) - embedding_of(portrait())) - 0.12
    )
    assert head_of(result).pose.yaw == pytest.approx(head_of(calm).pose.yaw, abs=5)
    assert not shows_astronaut(anonymizer.edit(portrait(), face="generated", seed=0))


def test_pose_and_mouth_come_each_from_its_own_clip(tmp_path):
    still, turned = (
        next(anonymizer.generate(pose=pose, expression="neutral", seed=3)) for pose in ("frontal", "three-quarter")
    )
    save(tmp_path / "a.png", still)
    write(tmp_path / "turn.mp4", [still] + [turned] * 4)
    write(tmp_path / "talk.mp4", [portrait()] * 6)
    done = command("edit", "a.png", "--pose-from", "turn.mp4", "--viseme-from", "talk.mp4", "-o", "b.mp4", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    first, *_, last = frames = list(Video(tmp_path / "b.mp4", Limits()).frames())
    assert len(frames) == 5
    assert mouth(first).gap > 0.3 > mouth(still).gap
    change = Pose.fit(points_of(last)).yaw - Pose.fit(points_of(first)).yaw
    assert change * np.sign(Pose.fit(points_of(turned)).yaw) > 4
    assert b"compositeSynthetic" in (tmp_path / "b.mp4").read_bytes()
    assert command("check", tmp_path / "b.mp4").returncode == 1
