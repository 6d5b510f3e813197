import numpy as np
from support import points_of, portrait

import anonymizer
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.vision.detect import detector
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks


def test_irises_that_the_network_puts_on_the_forehead_go_back_into_the_eyes(monkeypatch):
    usual, infer = points_of(portrait()), landmarks.infer

    def with_stray_irises(name, pixels):
        points, presence = infer(name, pixels)
        points.reshape(-1, 3)[mesh.VERTICES :] += (25, -40, 0)
        return points, presence

    monkeypatch.setattr(landmarks, "infer", with_stray_irises)
    found = points_of(portrait())
    assert np.abs(found - usual)[list(mesh.IRISES), :2].max() < 3
    assert abs(Head.of(found).gaze) < 0.06


def test_a_profile_is_read_even_if_the_detector_s_points_do_not_show_its_turn():
    [image] = anonymizer.generate(pose="profile", seed=0)
    [face] = detector.detect(image)
    frontal = face.centre + face.side * np.array([[-0.2, -0.1], [0.2, -0.1], [0, 0.1], [-0.15, 0.3], [0.15, 0.3]])
    usual = landmarks.locate(image, face)
    found = landmarks._read_profile(image, Detection(face.corners, frontal, face.score))
    assert abs(found.pose.yaw) > 45
    assert np.linalg.norm((found.points - usual.points)[:, :2], axis=1).mean() < 0.04 * face.side
