import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import hopper, points_of

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.pose import Pose
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template

yaws, pitches, rolls = st.floats(-85, 85), st.floats(-50, 50), st.floats(-179, 179)


@given(yaws, pitches, rolls)
def test_a_planted_pose_is_recovered(yaw, pitch, roll):
    points = Pose.of_angles(yaw, pitch, roll).project(mesh.canonical()) * 7 + (100, 50, 3)
    pose, head = Pose.fit(points), Head.of(points)
    assert np.allclose([*pose.angles, pose.scale], (yaw, pitch, roll, 7), atol=1e-4)
    assert head.pose.yaw == pytest.approx(abs(yaw), abs=1e-2)
    assert np.allclose(np.sort(head.points, axis=0), np.sort(points, axis=0))


@given(yaws, pitches, rolls)
def test_the_raster_interpolates_each_pixel_s_own_place_and_leaves_no_hole(yaw, pitch, roll):
    points = Pose.of_angles(yaw, pitch, roll).project(mesh.canonical()) * 4 + (20, 35, 0)  # cut by the frame
    raster = Raster.draw(points, (60, 70))
    assert np.allclose(raster.interpolate(points[:, 1::-1])[raster.mask], np.argwhere(raster.mask), atol=0.05)
    x, y = points[mesh.NOSE, :2].mean(0).round().astype(int)
    assert raster.mask[y, x] or abs(yaw) > 50


def test_the_near_side_hides_the_far_side():
    raster = Raster.draw(Pose.of_angles(85).project(mesh.canonical()) * 4 + 50, (100, 100))
    assert (raster.interpolate(mesh.canonical())[raster.mask][:, 0] < 0.3).mean() > 0.98


@pytest.mark.parametrize("yaw", [0, 24])
def test_warp_then_unwarp_restores_a_face(yaw):
    image, template = hopper(), Template(mesh.canonical(), yaw)
    points = points_of(image)
    raster = Raster.draw(points, image.shape[:2])
    errors = np.abs(template.unwarp(template.warp(image, points, 336), raster) - image.astype(float))[raster.mask]
    assert np.median(errors) <= 2
    assert errors.mean() < 5


def test_the_shape_model_separates_causes_from_identity():
    rng = np.random.default_rng(0)
    causes, widths = rng.normal(size=(300, 2)), rng.normal(size=300)
    effects, wider = rng.normal(0, 0.1, (2, 468, 3)), mesh.canonical() * (0.05, 0, 0)
    shapes = mesh.canonical() + np.tensordot(causes, effects, 1) + widths[:, None, None] * wider
    learnt = ShapeModel.fit(shapes, causes)
    assert np.allclose(learnt.instance(np.array([1, 0])), mesh.canonical() + effects[0], atol=0.08)
    assert np.allclose(np.abs(learnt.modes[0]), np.abs(wider).ravel(), atol=0.05)
