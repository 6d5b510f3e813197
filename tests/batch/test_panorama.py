import cv2
import numpy as np
import pytest
from media.makers import saved
from support import command, portrait, shows_astronaut

from anonymizer import Limits, run_batch
from anonymizer.media import formats
from anonymizer.media.metadata import xmp

WIDTH, FOCUS = 1800, 330


def camera(longitude, latitude):
    return cv2.Rodrigues(np.radians([0.0, longitude, 0]))[0] @ cv2.Rodrigues(np.radians([latitude, 0.0, 0]))[0]


def panorama(longitude, latitude):
    """The portrait as a poster that faces the camera."""
    around, down = np.meshgrid(
        (np.arange(WIDTH) + 0.5) / WIDTH * 2 * np.pi, (np.arange(WIDTH // 2) + 0.5) / WIDTH * 2 * np.pi - np.pi / 2
    )
    rays = np.dstack([np.sin(around) * np.cos(down), np.sin(down), np.cos(around) * np.cos(down)]) @ camera(
        longitude, latitude
    )
    places = np.where(rays[..., 2:] > 0.1, rays[..., :2] / rays[..., 2:] * FOCUS + (128, 120), -9).astype(np.float32)
    return cv2.remap(portrait(), places, None, cv2.INTER_CUBIC, borderValue=(120, 130, 140))


def looked_at(image, longitude, latitude):
    x, y = np.meshgrid(np.arange(256) - 128, np.arange(224) - 120)
    x, y, z = np.moveaxis(np.dstack([x, y, np.full_like(x, FOCUS)]) @ camera(longitude, latitude).T, 2, 0)
    places = np.dstack([np.arctan2(x, z) % (2 * np.pi), np.arctan2(y, np.hypot(x, z)) + np.pi / 2]) * WIDTH / 2 / np.pi
    return cv2.remap(image, (places - 0.5).astype(np.float32), None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)


@pytest.mark.parametrize("place", [(0, 0), (4, -20), (150, 10), (60, 47), (100, 68), (0, -72), (200, -88)], ids=str)
def test_a_face_anywhere_on_the_sphere_becomes_one_new_face(anonymizer, place):
    before = panorama(*place)
    after, faces = anonymizer.anonymize(before, seed=0, panorama=True)
    assert [face.action for face in faces if face.score > 0.5] == ["synthesized"]
    assert shows_astronaut(looked_at(before, *place))
    seen = looked_at(after, *place)
    assert not shows_astronaut(seen)
    assert anonymizer.anonymize(seen).faces[0].score > 0.9
    assert (after != before).any(2).mean() < 0.2


def test_a_tagged_panorama_stays_one_and_passes_the_gate(tmp_path):
    sizes = {"FullPanoWidth": WIDTH, "FullPanoHeight": WIDTH // 2, "CroppedAreaImageWidth": WIDTH, "CroppedAreaTop": 0}
    tags = {f"GPano:{name}Pixels": str(value) for name, value in sizes.items()}
    tags |= {"GPano:ProjectionType": "equirectangular", "GPano:PoseHeadingDegrees": "91.5"}
    for name, place in (("seam.jpg", (0, 0)), ("pole.jpg", (100, -75))):
        (tmp_path / name).write_bytes(saved(panorama(*place), "JPEG", quality=90, xmp=xmp.write(tags)))
    assert "2 with a real face" in command("check", tmp_path).stderr
    assert run_batch(tmp_path, tmp_path / "out", metadata="mapping", seed=0).faces["synthesized"] == 2
    assert tags.items() <= formats.parse((tmp_path / "out/seam.jpg").read_bytes(), Limits()).tags.xmp.items()
    assert command("check", tmp_path / "out").returncode == 0
