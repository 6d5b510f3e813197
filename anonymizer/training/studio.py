"""Learning what the studio needs: whole heads, expressions and styles."""

from functools import partial

import cv2
import numpy as np

from anonymizer.errors import ModelError
from anonymizer.geometry import mesh
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.parallel import pool
from anonymizer.studio import bilinear
from anonymizer.synthesis import framing, imaging, poisson
from anonymizer.synthesis.model.face_model import FaceModel
from anonymizer.synthesis.model.library import CODE, FULL, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.paint import light
from anonymizer.training import learn, prototypes
from anonymizer.training.samples import Sample

# The most prototypes of whole heads, by pose.
HEADS = {"frontal": 100, "three-quarter": 36, "profile": 10}
HEAD_FACTORS = 5
STYLE_ENTRIES = 60
FEWEST_PAIRS = 12
FEWEST_ENTRIES = 3
# What a difference in hair and background costs in a group, against the conditions.
SURROUNDINGS = 10.0
# The share of the heads that is used, those with the calmest backgrounds; and the size that they are cut out at.
CALMEST = 0.6
MATTE = 112
# Whole heads are not relit, so their skin must be evener than a face's.
MOST_UNEVEN = 0.42
BACKDROP = np.log(np.array([205, 208, 213], np.float32))


def _head_logs(sample: Sample) -> np.ndarray:
    return imaging.to_log(cv2.imdecode(sample.surroundings, cv2.IMREAD_COLOR))


def _clutter(sample: Sample) -> float:
    """How busy the background is beside the head, and how unusual the hair's hue."""
    logs = cv2.resize(_head_logs(sample), (MATTE, MATTE), interpolation=cv2.INTER_AREA)
    sides = np.hstack([logs[: MATTE * 2 // 3, : MATTE // 8], logs[: MATTE * 2 // 3, -MATTE // 8 :]])
    red, green, blue = logs[MATTE // 9 : MATTE // 5, MATTE // 3 : -MATTE // 3].mean((0, 1))
    return float(np.abs(np.diff(sides, axis=0)).mean() + 0.2 * abs(green - (red + blue) / 2) + 0.1 * max(blue - red, 0))


def _matte(logs: np.ndarray, skin: np.ndarray) -> np.ndarray:
    """Head and shoulders against the background, by GrabCut."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, MATTE)] * 2)
    labels = np.full((MATTE, MATTE), cv2.GC_PR_BGD, np.uint8)
    labels[(np.hypot(x / 0.62, (y + 0.08) / 0.8) < 1) | (y > 0.6 + 0.4 * np.abs(x))] = cv2.GC_PR_FGD
    labels[(np.hypot(x / 0.88, np.minimum(y, 0) / 1.05) > 1) & (y < 0.3)] = cv2.GC_BGD
    sure = (cv2.resize(skin, (MATTE, MATTE)) > 0.03) | (np.hypot(x / 0.3, (y + 0.3) / 0.36) < 1)
    labels[sure | ((np.abs(x) < 0.15) & (y > 0))] = cv2.GC_FGD
    cv2.setRNGSeed(0)
    pixels = imaging.to_bytes(imaging.from_log(cv2.resize(logs, (MATTE, MATTE), interpolation=cv2.INTER_AREA)))
    cv2.grabCut(pixels, labels, None, np.zeros((1, 65)), np.zeros((1, 65)), 3, cv2.GC_INIT_WITH_MASK)
    return imaging.blur(cv2.resize((labels & 1).astype(np.float32), (FULL, FULL)), 2)


def _blend_heads(members: list[Sample], skin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blended outlines would be ghosts, so the heads are cut out, and get one outline on a plain backdrop."""
    textures = np.array(list(map(_head_logs, members)))
    mattes = np.array([_matte(logs, skin) for logs in textures])
    textures, mattes = prototypes.aligned(BACKDROP + (textures - BACKDROP) * mattes[..., None], mattes, 16)
    solid = ramp(np.array([imaging.blur(matte, 3) for matte in mattes]), 0.85, 1)
    textures = np.array(list(map(poisson.fill, textures, solid)))
    soft = np.array([imaging.blur(texture, 4) for texture in textures])
    usual = 1 / (1 + light.strangeness(soft - np.median(soft, axis=0)) ** 2)
    texture = prototypes.retextured_mean(textures, 0.3 + solid * usual)
    x, y = np.meshgrid(*[np.linspace(-1, 1, FULL, dtype=np.float32)] * 2)
    shoulders = ramp(y - 0.28 * x * x, 0.74, 0.86)  # which GrabCut often takes for background
    outline = ramp(imaging.blur(np.maximum(mattes.mean(0), shoulders), 8), 0.5, 0.64)
    texture = BACKDROP + (texture - BACKDROP) * outline[..., None]
    return imaging.to_bytes(imaging.from_log(texture)), np.tensordot(skin / skin.sum(), texture, 2).astype(np.float32)


def heads(
    model: FaceModel, samples: list[Sample], seed: int, jobs: int, progress: learn.Progress
) -> dict[str, tuple[MoFA, PatchLibrary]]:
    """For each pose of which the photos show enough whole heads. The most alike groups are taken."""
    found, rng = {}, np.random.default_rng(seed)
    usable = [one for one in samples if one.surroundings is not None and not (one.flaw or one.glasses)]
    usable = [one for one in usable if one.unevenness < MOST_UNEVEN]
    for name, yaw in framing.YAWS.items():
        members = [
            one
            for one in learn.steadied(usable, model.complexion)
            if yaw == min(framing.YAWS.values(), key=lambda other: abs(other - one.head.pose.yaw))
        ]
        members = sorted(members, key=_clutter)[: round(CALMEST * len(members))]
        if len(members) < 2 * FEWEST_ENTRIES:
            continue
        skin = Zones.on(Raster.draw(framing.typical(mesh.canonical(), yaw, FULL).points, (FULL, FULL))).bare
        # Hair counts most: it lies in a ring around the face.
        ring = imaging.blur(cv2.resize(skin, (14, 14), interpolation=cv2.INTER_AREA), 2.5) ** 0.5
        looks = np.array(
            [
                (cv2.resize(_head_logs(one), (14, 14), interpolation=cv2.INTER_AREA) * ring[..., None]).ravel()
                for one in members
            ]
        )
        looks *= SURROUNDINGS / np.linalg.norm(ring)
        candidates = prototypes.groups(members, len(members) // learn.FACES_AN_ENTRY, looks)
        best = sorted(candidates, key=lambda group: looks[group].var(0).sum())[: HEADS[name]]
        if len(groups := [[members[index] for index in group] for group in best]) < FEWEST_ENTRIES:
            continue
        blends = []
        for blend in pool.each(partial(_blend_heads, skin=skin), groups, jobs):
            blends.append(blend)
            progress(f"Blending {name} heads", len(blends), len(groups))
        found[name] = learn.clustered(learn.library_of(groups, blends), rng, HEAD_FACTORS)
    return found


def expressions(model: FaceModel, neutral: dict[str, Sample], smiling: dict[str, Sample]) -> MoFA:
    template = model.views[0].template
    names = [name for name in neutral if name in smiling]
    if len(names) < FEWEST_PAIRS:
        raise ModelError(f"too few pairs: {len(names)} usable faces are in both folders, and it takes {FEWEST_PAIRS}")

    def vector(sample: Sample) -> np.ndarray:
        logs = cv2.resize(sample.texture(template), (CODE, CODE), interpolation=cv2.INTER_AREA)
        zones = template.zones(CODE)
        skin = light.basis(zones) @ light.Light.fit_skin(logs, light.basis(zones), zones.bare).terms
        return bilinear.vector(sample.head.shape, (logs - skin) * zones.mask[..., None])

    return bilinear.fit(*(np.array([vector(style[name]) for name in names]) for style in (neutral, smiling)))


def style(model: FaceModel, name: str, samples: list[Sample], jobs: int) -> PatchLibrary:
    """A style may be anything, glasses and paint too, so no face is dropped but for its pose."""
    members = learn.steadied([one for one in samples if one.head.pose.yaw < 30], model.complexion)
    count = min(STYLE_ENTRIES, len(members) // learn.FACES_AN_ENTRY)
    groups = [[members[index] for index in group] for group in (prototypes.groups(members, count) if count else ())]
    if len(groups) < FEWEST_ENTRIES:
        raise ModelError(
            f"too few faces for the style {name}: it takes {2 * FEWEST_ENTRIES} different people, from the front"
        )
    blend = partial(prototypes.blend, template=model.views[0].template)
    return learn.library_of(groups, list(pool.each(blend, groups, jobs)))
