from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from support import astronaut, command, hopper, portrait, save, scaled, scenery, shows_astronaut

from anonymizer import Anonymizer
from anonymizer.synthesis.model import store
from anonymizer.training import prototypes, samples


@pytest.fixture(scope="module")
def faces(tmp_path_factory, anonymizer):
    folder = tmp_path_factory.mktemp("faces")
    for seed in range(34):
        photo = scaled(hopper(), 0.6) if seed % 3 == 0 else portrait()
        save(folder / f"{seed}.png", anonymizer.anonymize(photo, seed=seed).image)
    return folder


def test_a_trained_model_serves_run(faces, tmp_path):
    save(tmp_path / "more/view.png", scenery())
    save(tmp_path / "more/grey.png", portrait()[..., 1])
    (tmp_path / "more/empty.jpg").touch()
    done = command("train", faces, tmp_path / "more", "-o", tmp_path / "model")
    assert done.returncode == 0, done.stderr
    for line in ("Used ", "Dropped 1: no face found", "Dropped 1: monochrome", "Dropped 1: unreadable"):
        assert line in done.stdout
    assert {path.suffix for path in (tmp_path / "model").iterdir()} == {".npy", ".json"}
    trained = store.load(tmp_path / "model")
    assert trained.predicts
    assert all(view.prediction.donors.any() and view.prediction.shape.any() for view in trained.views)
    after, found = Anonymizer(model=tmp_path / "model").anonymize(astronaut(), seed=0)
    assert found[0].action == "synthesized"
    assert not shows_astronaut(after)


def test_too_few_faces_or_people_is_a_clear_error(tmp_path):
    for count, message in ((3, "too few faces: 3 usable"), (26, "too few different people")):
        for number in range(count):
            save(tmp_path / f"one/{number}.png", portrait())
        done = command("train", tmp_path / "one", "-o", tmp_path / "model")
        assert done.returncode == 2
        assert message in done.stderr


def test_a_folder_that_is_no_model_is_not_written_to(faces):
    assert "other than a model" in command("train", faces, "-o", faces).stderr


def test_a_group_never_holds_a_person_twice():
    rng, real = np.random.default_rng(0), samples.measure(portrait())
    people = rng.normal(0, 0.06, (8, 128))
    pile = [SimpleNamespace(**vars(real) | {"embedding": people[n % 8] + rng.normal(0, 0.01, 128)}) for n in range(40)]
    groups = prototypes.groups(pile, 12)
    assert len(groups) == 12
    assert all(len({index % 8 for index in group}) == 4 for group in groups)


def test_retexturing_gives_back_what_averaging_takes():
    textures = np.random.default_rng(0).normal(0, 0.1, (4, 96, 96, 1)).repeat(3, 3).astype(np.float32)
    textures = np.array([cv2.GaussianBlur(texture, (0, 0), 0.8) for texture in textures])
    blend = prototypes.retextured_mean(textures, np.ones((4, 96, 96), np.float32))
    assert textures.mean(0).std() < 0.55 * textures.std()
    assert 0.75 * textures.std() < blend.std() < 1.05 * textures.std()


def test_a_group_never_mixes_appearances():
    rng, real = np.random.default_rng(0), samples.measure(portrait())
    kinds = [replace(real.conditions, traits=real.conditions.traits._replace(appearance=row)) for row in np.eye(4)]
    pile = [
        replace(real, embedding=rng.normal(0, 0.06, 128), conditions=kinds[min(n // 2, 3) if n < 6 else 3])
        for n in range(30)
    ]
    assert min(map(min, prototypes.groups(pile, 15))) == 6
