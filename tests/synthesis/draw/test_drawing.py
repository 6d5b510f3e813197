import cv2
import numpy as np
import pytest

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.pose import Pose
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw import person, quilting, texturing
from anonymizer.synthesis.model.conditions import APPEARANCE, GAP, Complexion, Conditions
from anonymizer.synthesis.model.library import CODE, SIZES
from anonymizer.synthesis.paint import camera, erasure
from anonymizer.vision.detection import Detection
from anonymizer.vision.read.traits import Traits


def conditions(yaw=0, gap=0.0, smile=0.0, appearance=(0, 0, 0, 1)):
    return Conditions(yaw, 0, Expression(gap, smile, 0.85, 0), Traits(-0.7, 30, appearance), Complexion(5, 0, 0))


def draws(model, wanted, count=10):
    view = model.view(wanted.yaw)
    return view, [texturing.draw(view, wanted, SIZES[0], np.random.default_rng(seed)) for seed in range(count)]


def test_a_profile_draws_from_a_profile_cluster(model):
    assert [model.view(yaw).name for yaw in (3, 35, 80)] == ["frontal", "three-quarter", "profile"]
    for yaw, least, most in ((0, 0, 12), (80, 18, 90)):
        view, textures = draws(model, conditions(yaw))
        for texture in textures:
            assert least <= view.mixture.means[texture.cluster, 0] * 20 <= most


def test_a_smile_draws_from_a_smiling_cluster(model):
    def gap(wanted):
        view, textures = draws(model, wanted)
        return np.mean([view.mixture.means[texture.cluster, GAP] for texture in textures])

    assert gap(conditions(gap=1.0, smile=1.0)) > gap(conditions()) + 1


@pytest.mark.parametrize("yaw", [0, 35, 75])
def test_a_new_face_mixes_many_entries(model, yaw):
    for texture in draws(model, conditions(yaw))[1]:
        counts = np.unique(texture.sources, return_counts=True)[1]
        assert len(counts) >= 6
        assert counts.max() < 0.5 * texture.sources.size


def test_opposite_patches_of_a_frontal_face_share_a_source(model):
    for texture in draws(model, conditions())[1]:
        middle = texture.sources[1:-2, 1:-1]
        assert (middle == middle[:, ::-1]).all()


@pytest.mark.parametrize("yaw", [0, 35, 75])
@pytest.mark.parametrize("group", range(4))
def test_eyes_nose_and_mouth_have_the_appearance_that_is_asked_for(model, group, yaw):
    view, textures = draws(model, conditions(yaw, appearance=tuple(np.eye(4)[group])))
    donors = np.ravel([texture.donors for texture in textures])
    assert np.mean(view.library.conditions[donors, APPEARANCE].argmax(1) == group) >= 0.75
    assert len(set(donors)) > (8 if yaw < 60 else 5)  # the library has few profiles


def test_a_shape_follows_the_entries_that_gave_the_features(model):
    view, textures = draws(model, conditions(), 30)
    drawn = np.array(
        [
            person.donors_loadings(model, view, texture, np.random.default_rng(seed))
            for seed, texture in enumerate(textures)
        ]
    )
    own = np.array([view.library.shapes[list(texture.donors)].mean(0) for texture in textures])
    unrelated = np.corrcoef(drawn.ravel(), np.roll(own, 1, axis=0).ravel())[0, 1]
    assert np.corrcoef(drawn.ravel(), own.ravel())[0, 1] > unrelated + 0.2


def test_leaning_away_from_an_average_face_bends_nothing(model):
    view, [texture] = draws(model, conditions(), 1)
    causes = conditions().for_shape()
    average = model.shape.of_real_people(causes)
    plain, leaning = (
        person.new_loadings(model, view, texture, causes, average, np.random.default_rng(0), lean) for lean in (0, 3)
    )
    assert np.allclose(plain, leaning)


def test_the_patch_search_matches_brute_force():
    rng = np.random.default_rng(0)
    codes, target, penalties = (
        rng.normal(size=(6, CODE, CODE, 3)),
        rng.normal(size=(CODE, CODE, 3)),
        rng.random((81, 6)),
    )
    chosen = quilting.choose(codes, target, [[place] for place in range(81)], penalties, rng, best=1)
    for (row, column), entry in np.ndenumerate(chosen):
        y, x = 6 * row, 6 * column
        costs = ((codes - target)[:, y : y + 8, x : x + 8] ** 2).sum((1, 2, 3)) + penalties[9 * row + column]
        if column:
            left = (codes - codes[chosen[row, column - 1]])[:, y : y + 8, x : x + 2]
            costs += quilting.OVERLAP_WEIGHT * (left**2).sum((1, 2, 3))
        if row:
            above = (codes - codes[chosen[row - 1, column]])[:, y : y + 2, x : x + 8]
            costs += quilting.OVERLAP_WEIGHT * (above**2).sum((1, 2, 3))
        assert entry == costs.argmin()


@pytest.mark.parametrize("size", SIZES)
def test_joining_one_entry_s_patches_gives_that_entry(model, size):
    library = model.views[0].library
    whole = imaging.to_log(library.texture(5, size))
    assert np.allclose(quilting.join(library, np.full((9, 9), 5), whole, size), whole, atol=1e-3)


def test_white_teeth_do_not_turn_blue_on_paler_skin():
    was, now = np.log([200, 130, 90]), np.log([200, 160, 130])
    teeth = now + (np.log([210, 210, 210]) - was) @ camera.recolouring(was, now, 1)
    assert np.ptp(teeth) < 0.02


@pytest.mark.parametrize("sigma", [0.8, 1.6])
def test_a_planted_blur_is_measured(sigma):
    grey = cv2.resize(np.random.default_rng(0).random((12, 12), np.float32), (144, 144), interpolation=0) * 200
    assert camera.softness(imaging.blur(grey, sigma), grey, np.ones_like(grey), 8) == pytest.approx(sigma, rel=0.2)


def test_nothing_under_a_profile_s_chin_is_erased():
    """That would cut a notch in the jaw."""
    head = Head.of(
        Pose.of_angles(70).project(np.vstack([mesh.canonical(), mesh.canonical()[[159] * 5 + [386] * 5]])) * 9
    )
    points = head.landmarks()[:, :2]
    found = Detection(np.concatenate(mesh.bounds(points)), points[mesh.FIVE_POINTS], 1)
    brow, chin = points[[erasure.BROW, erasure.CHIN_FRONT]]
    down = (chin - brow) / np.linalg.norm(chin - brow)
    assert ((erasure.features_outline(found, erasure.FEATURE_REACH / 2) - chin) @ down).max() > 1
    assert ((erasure.beside_mesh(found, head) - chin) @ down).max() < 1e-6
