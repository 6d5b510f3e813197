"""Grading gives a new face the photo's colours, and nothing of where they were."""

import cv2
import numpy as np
import pytest
from support import portrait

from anonymizer.synthesis import imaging
from anonymizer.synthesis.paint.grading import graded

FACE = portrait()[80:170, 90:166].copy()
EVERYWHERE = np.ones(FACE.shape[:2], np.float32)


def test_a_face_that_has_the_photo_s_colours_stays():
    assert np.abs(graded(FACE, FACE, EVERYWHERE).astype(int) - FACE).max() <= 2


@pytest.mark.parametrize("shadow, light", [((0, 0, 0), (255, 255, 255)), ((40, 15, 0), (255, 225, 170))])
def test_in_a_grey_or_toned_photo_hue_follows_from_brightness(shadow, light):
    toned = imaging.to_bytes(shadow + imaging.luma(FACE)[..., None] / 255 * np.subtract(light, shadow))
    result = graded(FACE, toned, EVERYWHERE)
    assert np.abs(FACE.astype(int) - toned).mean() > 8
    assert np.abs(result.astype(int) - toned).mean() < 2.5


def test_a_faded_photo_lifts_the_shadows_of_the_new_face():
    faded = imaging.to_bytes(0.6 * FACE + 70)
    darkest = [np.quantile(imaging.luma(one), 0.02) for one in (FACE, graded(FACE, faded, EVERYWHERE), faded)]
    assert darkest[0] + 40 < darkest[1] == pytest.approx(darkest[2], abs=8)


def test_the_old_features_do_not_show_through():
    old = FACE.copy()
    cv2.line(old, (10, 55), (25, 45), (60, 40, 35), 1)
    scar = (old != FACE).any(2)
    assert np.abs(graded(FACE, old, EVERYWHERE).astype(int) - FACE)[scar].mean() < 2


def test_a_red_thing_that_was_painted_over_does_not_tint_the_face():
    old = cv2.circle(FACE.copy(), (38, 65), 16, (190, 10, 35), -1)
    result = graded(FACE, old, EVERYWHERE).astype(int)
    assert np.quantile((result[..., 0] - result[..., 1]) - (FACE[..., 0].astype(int) - FACE[..., 1]), 0.98) < 15


def test_nothing_outside_the_mask_changes():
    opacity = EVERYWHERE * (np.arange(FACE.shape[1]) < 40)
    result = graded(FACE, imaging.to_bytes(0.7 * FACE), opacity)
    assert (result[:, 40:] == FACE[:, 40:]).all()
    assert result[:, :40].mean() < 0.75 * FACE[:, :40].mean()
