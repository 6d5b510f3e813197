import os
from importlib.metadata import distribution

import cv2
import dlib
import numpy as np
import pytest
from support import PHOTOS, astronaut, command, hopper, points_of, portrait, scaled, scenery

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.pose import Pose
from anonymizer.vision.detect import detector, yunet
from anonymizer.vision.read import glasses, recogniser, traits

CENTRE = np.array([128, 122])  # of the face in `portrait`


def test_the_recogniser_equals_dlib():
    weights = "face_recognition_models/models/dlib_face_recognition_resnet_model_v1.dat"
    original = dlib.face_recognition_model_v1(str(distribution("face-recognition-models").locate_file(weights)))
    for image in (astronaut(), hopper()):
        chip = recogniser.chip(image, points_of(image))
        assert np.linalg.norm(recogniser.embed_chip(chip) - original.compute_face_descriptor(chip)) < 0.002


@pytest.mark.parametrize("factor", [0.4, 1, 3])
def test_the_quick_recogniser_s_distances_are_near_the_exact_ones(factor):
    images = [scaled(photo(), factor) for photo in (astronaut, hopper)]
    exact, quick = (
        np.array([embed(image, points_of(image)) for image in images])
        for embed in (recogniser.embed, recogniser.embed_quickly)
    )
    assert np.linalg.norm(exact - quick, axis=1).max() < 0.15
    assert abs(np.linalg.norm(exact[0] - exact[1]) - np.linalg.norm(quick[0] - quick[1])) < recogniser.QUICK_ERROR


def test_the_runtime_keeps_no_telemetry(tmp_path):
    (home := tmp_path / "home").mkdir()
    bare = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "XDG_"))}
    done = command("run", PHOTOS, "-o", tmp_path / "out", env=bare | {"HOME": str(home)})
    assert done.returncode == 0
    assert list(home.rglob("*")) == []


def test_a_profile_s_chip_has_the_scale_of_a_three_quarter_one():
    def spread(yaw):
        return np.ptp(recogniser._five_points(Pose.of_angles(yaw).project(mesh.canonical()) * 10), axis=0)

    assert np.allclose(spread(-88), spread(-35))


@pytest.mark.parametrize("factor", [0.13, 0.3, 1, 4, 18])
def test_faces_of_every_size_are_found(factor):
    image = cv2.copyMakeBorder(scaled(portrait(), factor), 0, 60, 0, 60, cv2.BORDER_CONSTANT)
    face = detector.detect(image)[0]
    assert np.linalg.norm(face.centre / factor - CENTRE) < 20
    assert 80 < face.side / factor < 150


@pytest.mark.parametrize("turns", [1, 2, 3])
@pytest.mark.parametrize("factor", [0.25, 1])
def test_a_picture_on_its_side_is_read_the_right_way_up(turns, factor):
    image = cv2.copyMakeBorder(scaled(portrait(), factor), 300, 200, 400, 100, cv2.BORDER_CONSTANT)
    face = detector.detect(np.rot90(image, turns).copy())[0]
    assert np.cos(face.roll + turns * np.pi / 2) > 0.9


def test_a_face_that_overflows_the_frame_is_found():
    [face] = detector.detect(scaled(portrait()[82:168, 90:166], 8), 0.5)
    assert face.side > 500


@pytest.mark.parametrize("factor", [0.4, 1.2, 3])
@pytest.mark.parametrize("shift", [-30, 0, 12])
def test_a_face_on_the_corner_of_four_tiles_is_found_once(factor, shift):
    image, face = np.full((2 * yunet.TILE, 2 * yunet.TILE, 3), 128, np.uint8), scaled(portrait(), factor)
    x, y = (yunet.TILE + shift - CENTRE * factor).astype(int)
    image[y : y + len(face), x : x + face.shape[1]] = face
    [found] = detector.detect(image, 0.5)
    assert np.allclose(found.centre, yunet.TILE + shift, atol=15 * factor)


@pytest.mark.parametrize("size", [(1, 1), (3, 900), (200, 300)])
def test_nothing_is_found_in_scenery(size):
    assert detector.detect(scenery(*size)) == []


def test_glasses_and_traits_of_the_two_examples():
    assert [glasses.worn(image, Head.of(points_of(image))) for image in (astronaut(), hopper())] == [False, True]
    young, old = (traits.estimate(recogniser.embed(image, points_of(image))) for image in (astronaut(), hopper()))
    assert young.sex < 0
    assert 20 < young.age < old.age
