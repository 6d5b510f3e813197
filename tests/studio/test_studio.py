import os

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, embedding_of, points_of, portrait, read, save, scenery, shows_astronaut

import anonymizer
from anonymizer import UsageError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.options import Blend
from anonymizer.studio import bilinear, prototyping, wavelets
from anonymizer.vision.detect import detector
from anonymizer.vision.read import traits

MOUTH, EYES = np.s_[132:158, 104:152], np.s_[90:112, 92:162]


def head_of(image):
    return Head.of(points_of(image))


@pytest.fixture(scope="module")
def heads():
    return list(anonymizer.generate(8, expression="neutral", seed=0))


def test_generated_heads_are_faces_of_different_people(heads):
    assert all(head.shape == (336, 336, 3) and detector.detect(head)[0].score > 0.9 for head in heads)
    embeddings = np.array([embedding_of(head) for head in heads])
    assert np.linalg.norm(embeddings[:, None] - embeddings, axis=2)[np.triu_indices(8, 1)].min() > 0.45
    assert np.array_equal(next(anonymizer.generate(expression="neutral", seed=0)), heads[0])


def test_pose_expression_and_light_are_as_asked(heads):
    def one(**options):
        return next(anonymizer.generate(seed=1, **options))

    assert head_of(heads[0]).pose.yaw < 8 < 18 < head_of(one(pose="three-quarter")).pose.yaw < 40
    assert head_of(one(pose="profile")).pose.yaw > 45
    assert Expression.of(head_of(one(expression="smile")).shape).gap > 0.5 > Expression.of(head_of(heads[0]).shape).gap
    left, right = (one(lighting=side)[120:250].mean((0, 2)) for side in ("left", "right"))
    assert left[100:150].mean() > 1.2 * right[100:150].mean()
    assert (
        np.abs(np.diff(one(show="global").astype(int), axis=1)).mean()
        < 0.7 * np.abs(np.diff(one(show="local").astype(int), axis=1)).mean()
    )


@pytest.mark.parametrize("part", [MOUTH, EYES], ids=["mouth", "eyes"])
def test_inpainting_fills_the_mask_and_nothing_else(part):
    image, mask = portrait(), np.zeros((224, 256), np.uint8)
    image[part], mask[part] = 0, 255
    first, second = anonymizer.inpaint(image, mask, count=2, seed=0)
    assert (first[mask == 0] == image[mask == 0]).all()
    assert (first != second).any()
    assert np.allclose(first[part].mean((0, 1)), portrait()[part].mean((0, 1)), rtol=0.2)
    assert first[part].mean(2).std() > 0.45 * portrait()[part].mean(2).std()  # features, not a smear


def test_hypotheses_for_a_mouth_differ_plainly_and_have_red_lips():
    image, mask = portrait(), np.zeros((224, 256), np.uint8)
    image[MOUTH], mask[MOUTH] = 0, 255
    results = anonymizer.inpaint(image, mask, count=4, seed=0)
    mouths = np.array([Expression.of(head_of(one).shape)[:2] for one in results])
    assert np.abs(mouths[:, None] - mouths).sum(2)[np.triu_indices(4, 1)].min() > 0.25
    for one in results:
        (x, y), cheek = points_of(one)[17, :2].astype(int), one[125, 100].astype(float)
        assert one[y - 1, x, 0] / one[y - 1, x, 1] > cheek[0] / cheek[1]


def test_generated_heads_stand_on_a_plain_backdrop_in_a_plain_shirt():
    for pose in ("frontal", "three-quarter", "profile"):
        for image in anonymizer.generate(3, pose=pose, seed=0):
            assert (
                max(np.abs(corner - image[0, 0].astype(int)).max() for corner in (image[:20, :20], image[:20, -20:]))
                < 6
            )
            assert np.ptp(np.median(image[-3:, 130:200], axis=0), axis=0).max() < 120


def test_the_style_beard_gives_a_dark_one_with_hairs_and_leaves_the_eyes():
    image = cv2.resize(portrait(), None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    result, (x, y) = anonymizer.edit(image, style="beard", seed=0), points_of(image)[199, :2].astype(int)
    chin = np.s_[y - 6 : y + 6, x - 14 : x + 14]
    assert result[chin].mean() < 0.5 * image[chin].mean()
    assert np.abs(np.diff(result[chin].astype(int), axis=1)).mean() > 3
    assert np.abs(result[180:224, 184:324].astype(int) - image[180:224, 184:324]).mean() < 4


def test_a_painted_moustache_guides_the_fill(heads):
    x, y = points_of(heads[0])[164, :2].astype(int).tolist()
    painted = cv2.ellipse(heads[0].copy(), (x, y), (34, 8), 0, 0, 360, (30, 22, 18), -1)
    mask = cv2.ellipse(np.zeros((336, 336), np.uint8), (x, y), (46, 15), 0, 0, 360, 255, -1)
    plain, guided = (anonymizer.inpaint(heads[0], mask, guide=guide, seed=0)[0] for guide in (None, painted))
    lip = np.s_[y - 4 : y + 5, x - 24 : x + 24]
    assert guided[lip].mean() < 0.85 * plain[lip].mean()
    assert guided[lip].std() > 3


def test_an_expression_changes_and_the_person_stays(heads):
    """Neither she nor the generated head is among the people that the bilinear model learnt from."""
    serious = anonymizer.edit(portrait(), expression="neutral", seed=0)
    assert Expression.of(head_of(serious).shape).gap < 0.3 < Expression.of(head_of(portrait()).shape).gap
    assert shows_astronaut(serious)
    smiling = anonymizer.edit(heads[0], expression="smile", seed=0)
    assert Expression.of(head_of(smiling).shape).smile > Expression.of(head_of(heads[0]).shape).smile + 0.3
    assert np.linalg.norm(embedding_of(smiling) - embedding_of(heads[0])) < 0.55


def test_the_bilinear_model_predicts_a_person_left_out():
    rng = np.random.default_rng(0)
    people, means, factors = rng.normal(size=(81, 3)), rng.normal(size=(2, 40)), rng.normal(size=(2, 3, 40))
    first, second = means[:, None] + people @ factors + rng.normal(0, 0.05, (2, 81, 40))
    predicted = first[-1] + bilinear.change(bilinear.fit(first[:-1], second[:-1]), first[-1], 1)
    assert np.abs(predicted - second[-1]).mean() < 0.15


def age(image):
    return traits.estimate(embedding_of(image)).age


def test_styles_and_moves_between_prototypes_change_age(heads):
    old, young = ([anonymizer.edit(head, style=style, seed=0) for head in heads[:3]] for style in ("old", "young"))
    assert np.mean(list(map(age, old))) > np.mean(list(map(age, young))) + 10
    ends = tuple(anonymizer.prototype(group, method="magnitude") for group in (young, old))
    assert age(anonymizer.edit(portrait(), between=ends)) > age(anonymizer.edit(portrait(), between=ends[::-1])) + 5


def test_a_style_is_learnt_from_a_folder(heads, tmp_path):
    for number, head in enumerate(heads):
        x, y = points_of(head)[mesh.NOSE_TIP, :2].astype(int).tolist()
        save(tmp_path / f"clowns/{number}.png", cv2.circle(head.copy(), (x, y - 4), 21, (220, 20, 20), -1))
    done = command("train", "--base", "default", "--style", "clown=clowns", "-o", "model", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    x, y = points_of(portrait())[mesh.NOSE_TIP, :2].astype(int)
    red, green, _ = anonymizer.edit(portrait(), style="clown", model=tmp_path / "model", seed=0)[y - 2, x]
    assert red > 2 * int(green)


@given(st.integers(1, 3), st.integers(1, 4), st.integers(1, 4), st.integers(0, 999))
def test_the_pyramid_reconstructs_exactly(levels, rows, columns, seed):
    image = np.random.default_rng(seed).normal(size=(rows << levels, columns << levels, 3))
    assert np.allclose(wavelets.synthesise(*wavelets.analyse(image, levels)), image, atol=1e-12)


@pytest.mark.parametrize("method", [Blend.MAGNITUDE, Blend.MRF])
def test_a_prototype_has_the_inputs_texture_energy_and_not_the_average_s(method):
    noise = np.random.default_rng(0).normal(0, 30, (12, 64, 64)).astype(np.float32)
    inputs = 128 + np.array([cv2.GaussianBlur(one, (0, 0), 0.8) for one in noise])[..., None].repeat(3, 3)

    def energy(image):
        return np.abs(np.diff(image, axis=1)).mean()

    usual, result = np.mean(list(map(energy, inputs))), prototyping.blend(inputs, method, 3)
    assert energy(prototyping.blend(inputs, Blend.AVERAGE)) < 0.35 * usual
    assert 0.65 * usual < energy(result) < 1.2 * usual
    assert max(np.corrcoef(result.ravel(), one.ravel())[0, 1] for one in inputs) < 0.6  # it is none of them


def test_wrong_calls_get_clear_errors():
    calls = {
        "no face was found": lambda: anonymizer.edit(scenery(), expression="smile"),
        "the mask is 9 x 8, and the picture 256 x 224": lambda: anonymizer.inpaint(portrait(), np.ones((8, 9))),
        "no style 'cubist'; the model has beard": lambda: anonymizer.edit(portrait(), style="cubist"),
        "give one of": lambda: anonymizer.edit(portrait()),
        "at least 2 faces": lambda: anonymizer.prototype([portrait(), scenery()]),
        "must be one of frontal": lambda: anonymizer.generate(pose="behind"),
    }
    for message, call in calls.items():
        with pytest.raises(UsageError, match=message):
            call()


def test_of_the_commands_outputs_only_generated_faces_pass_the_gate(tmp_path):
    save(tmp_path / "real.jpg", portrait())
    save(tmp_path / "mask.png", cv2.rectangle(np.zeros((336, 336), np.uint8), (130, 220), (200, 260), 255, -1))
    for call in (
        "generate -n 2 -o new --seed 0",
        "inpaint new/head-0001.png --mask mask.png -n 2 -o mended/a.png",
        "edit real.jpg --expression neutral -o edited.jpg",
        "prototype new -o typical.png",
    ):
        assert command(*call.split(), cwd=tmp_path).returncode == 0
    assert read(tmp_path / "mended/a-2.png").shape == (336, 336, 3)
    assert command("check", "new", "mended", cwd=tmp_path).returncode == 0
    assert "2 with a real face" in command("check", "edited.jpg", "typical.png", cwd=tmp_path).stderr
    assert b"compositeSynthetic" in (tmp_path / "edited.jpg").read_bytes()
    done = command("edit", "real.jpg", "--style", "old", "-o", "real.jpg", "--force", cwd=tmp_path)
    assert (done.returncode, "never overwritten" in done.stderr) == (2, True)


def test_run_loads_nothing_of_the_studio(tmp_path):
    source = save(tmp_path / "a.png", portrait())
    imported = command("run", source, "-o", tmp_path / "out", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "anonymizer.pipeline" in imported
    assert "anonymizer.studio" not in imported
