import cv2
import numpy as np

from anonymizer.synthesis.paint import erasure

SKIN, SHOULDER, WINDOW, UNIT = (200, 150, 120), (20, 20, 30), (240, 245, 255), 8


def test_an_old_nose_gives_way_to_the_background_right_behind_it():
    photo = np.full((160, 160, 3), WINDOW, np.uint8)
    photo[80:], photo[:, :60] = SHOULDER, SKIN
    cv2.circle(photo, (60, 105), 12, SKIN, -1)  # the old nose, which the new face does not hide
    cv2.ellipse(photo, (45, 50), (10, 3), 0, 0, 360, SHOULDER, -1)  # an eye, as dark as the background
    features, new_face = np.zeros((160, 160), np.float32), np.zeros((160, 160), bool)
    features[30:130, 30:100], new_face[20:140, :60] = 1, True

    behind = erasure.background(photo, (photo != SKIN).any(2), features > 0, UNIT)
    erased = erasure.erased(photo, features, new_face, behind.astype(np.float32), UNIT).astype(int)
    assert not behind[50, 45]
    assert erased[50, 45].min() > 100
    assert np.abs(erased[100:110, 64:70] - SHOULDER).max() < 20
    assert np.abs(erased[[76, 84], 85] - [WINDOW, SHOULDER]).max() < 5
