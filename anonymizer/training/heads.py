"""The library of whole heads: blends of four people with one hairstyle, on a plain backdrop."""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np
from scipy.spatial.distance import pdist, squareform

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.parallel import pool
from anonymizer.synthesis import framing, imaging, poisson
from anonymizer.synthesis.imaging import blur, resized
from anonymizer.synthesis.model.conditions import AGE, APPEARANCE, CONDITIONS, SEX
from anonymizer.synthesis.model.face_model import FaceModel, Part
from anonymizer.synthesis.model.library import FULL, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.paint import light
from anonymizer.training import cutouts, learn, prototypes
from anonymizer.training.cutouts import NAPE, Body, Cutout, Y
from anonymizer.training.samples import Sample, in_frame

# The most prototypes, by pose.
MOST_ENTRIES = {"frontal": 40, "three-quarter": 16, "profile": 5}
FEWEST_ENTRIES = 3
FACTORS = 5
# The share of the heads that is used: those with the least flaw.
SOUNDEST = 0.6
# Hairstyles are compared at this size. What a difference in each of these costs, against the conditions.
SMALL = 84
COMPARED = 21
OUTLINE_WEIGHT = 30.0
COLOUR_WEIGHT = 42.0
STRANDS_WEIGHT = 22.0
# The conditions that make a kind of person, the steps within which two are of one kind, and what a second one costs.
KIND = [SEX, AGE, *range(CONDITIONS)[APPEARANCE]]
KIND_REACH = 4.0
SAME_KIND = 0.22
# In degrees. A head that nods more would have to be warped too far.
MOST_PITCH = 20
BACKDROP = np.log(np.array([205, 208, 213], np.float32))
SHIRTS = np.log(np.array([(58, 62, 72), (62, 78, 112), (128, 130, 134), (84, 98, 84), (112, 66, 70)], np.float32))
# Hair hangs down where the members' likeness to their crowns is this on average.
HANGING = 0.33
# Hair is long if it fills this share of the frame beside the neck.
LONG = 0.07
# Photos of one person in one sitting are within this share of the usual distance between hairstyles, and this
# distance between embeddings.
ONE_SITTING = 0.42
MAY_BE_ONE = 0.62
# The share of a skin colour that is its members' own. The rest is that of this many entries of faces.
OWN_TONE = 0.3
TONES = 30


def _cutout(sample: Sample, onto: Head, zones: Zones) -> Cutout:
    """With its face warped onto that of `onto`."""
    pixels = cv2.imdecode(sample.surroundings, cv2.IMREAD_COLOR)
    return Cutout.of(framing.framed(pixels, in_frame(sample.head), onto, FULL)[0], zones)


def _described(sample: Sample, yaw: float) -> tuple[Cutout, np.ndarray] | None:
    """Its cutout in small, and its hairstyle as a vector: outline, colours, and the way that the strands run."""
    onto = framing.typical(sample.head.shape[: mesh.VERTICES], yaw, FULL)
    zones = cutouts.face_zones(onto)
    if (head := _cutout(sample, onto, zones)).is_cropped:
        return None
    around = head.matte * (zones.depth < 2.5) * ramp(Y, 0.9, 0.3)
    grey = blur(imaging.luma(head.logs), 0.7)
    across, down = cv2.Sobel(grey, -1, 1, 0), cv2.Sobel(grey, -1, 0, 1)
    strands = np.dstack([across**2 - down**2, 2 * across * down]) / (blur(across**2 + down**2, 6) + 0.02)[..., None]
    layers = (
        OUTLINE_WEIGHT * (head.matte * ramp(Y, 0.75, 0.4))[..., None],
        COLOUR_WEIGHT * np.exp(head.logs / 2) * around[..., None],
        STRANDS_WEIGHT * blur(strands * around[..., None], 6),
    )
    style = np.concatenate([resized(one, (COMPARED,) * 2).ravel() for one in layers]) / COMPARED
    logs, matte, hair = (resized(one, (SMALL, SMALL)) for one in (head.logs, head.matte, head.hair))
    return head._replace(logs=logs, matte=matte, hair=hair), style


def _own_part(matte: np.ndarray, hair: np.ndarray, zones: Zones, body: Body) -> np.ndarray:
    """Where a blend shows its members and not the usual body: down to the nape, the face, and hair that hangs."""
    face = blur(cv2.dilate(zones.mask.astype(np.float32), np.ones((7, 7))), 2.5)
    is_long = (hair * (1 - body.matte) * (1 - face))[(NAPE[0] < Y) & (NAPE[1] > Y)].mean() > LONG
    hanging = (blur(hair, 6) > HANGING) & (matte > 0.5) & (face < 0.5) & is_long
    _, labels = cv2.connectedComponents((hanging | (NAPE[0] > Y)).view(np.uint8))
    hanging = cv2.dilate((labels == labels[0, 0]).astype(np.float32), np.ones((9, 9)))
    return np.maximum(np.maximum(face, ramp(Y, NAPE[1], NAPE[0])), blur(hanging, 4))


def _blend(task: tuple[int, list[Sample], np.ndarray], body: Body, yaw: float) -> tuple[np.ndarray, np.ndarray]:
    """Blended outlines would be ghosts, so the heads are warped to one before they are blended."""
    number, members, usual_tone = task
    shape = np.mean([one.head.shape[: mesh.VERTICES] for one in members], axis=0)
    onto = framing.typical(shape, (yaw + np.mean([one.head.pose.yaw for one in members])) / 2 if yaw else 0, FULL)
    zones = cutouts.face_zones(onto)
    heads = [_cutout(one, onto, zones) for one in members]
    outline = np.mean([cutouts.radii(one.matte) for one in heads], axis=0)
    heads = [one.warped(outline, zones) for one in heads]
    # The rim of a cutout has some of its background in it.
    textures = np.array([poisson.fill(one.logs, ramp(blur(one.matte, 2), 0.8, 0.97)) for one in heads])
    textures, _ = prototypes.aligned(textures, textures[..., 0], 14)
    texture = prototypes.retextured_mean(textures, np.ones(textures.shape[:3], np.float32))
    matte, hair, tone = (np.mean([getattr(one, name) for one in heads], axis=0) for name in ("matte", "hair", "tone"))
    agreed = ramp(blur((matte > 0.7).astype(np.float32), 3), 0.03, 0.25)
    matte *= np.maximum(agreed, ramp(Y, -0.35, -0.2))  # above the ears, what sticks out of few of them is a ghost
    # Only hair needs its strands back. Ears and cheeks would turn craggy.
    plain = blur(textures.mean(0), 0.5)
    on_skin = ramp(light.strangeness(blur(plain, 4) + 0.2), 1.8, 1.1)[..., None].astype(np.float32)
    texture += on_skin * (~zones.mask * ramp(Y, -0.2, 0))[..., None] * (0.7 * plain + 0.3 * blur(plain, 6) - texture)
    tone = usual_tone + OWN_TONE * (tone - usual_tone)

    own = _own_part(matte, hair, zones, body)
    dressed = body.dressed(SHIRTS[number % len(SHIRTS)] - tone, np.random.default_rng(number))
    texture = dressed + (texture - dressed) * own[..., None] + tone
    under = body.matte * ramp(Y, NAPE[0], NAPE[1])
    alpha = np.maximum(blur(matte, 2) * own + blur(body.matte, 3) * (1 - own), blur(under, 3))
    alpha += 0.5 * own * imaging.luma(blur(texture, 2) - texture) * ramp(alpha, 0, 0.3)  # strands make the edge ragged
    backdrop = imaging.from_log(BACKDROP)
    pixels = backdrop + (imaging.from_log(texture) - backdrop) * ramp(alpha, 0.4, 0.85)[..., None]
    return imaging.to_bytes(pixels), tone.astype(np.float32)


def _usual_tone(model: FaceModel, members: list[Sample]) -> np.ndarray:
    """Photos of turned heads are often dim and tinted."""
    frontal = model.views[0]
    misfits = sum(frontal.misfits(replace(one.conditions, yaw=0))[Part.NOSE] for one in members)
    return np.quantile(frontal.library.tones[np.argsort(misfits)[:TONES]], 0.65, axis=0).astype(np.float32)


def _distinct(members: list[Sample], styles: np.ndarray) -> list[int]:
    """One photo of each person. A grimace misleads the recogniser, and the hair gives them away."""
    apart, embeddings = squareform(pdist(styles)), np.array([one.embedding for one in members])
    same = (apart < ONE_SITTING * np.median(apart)) & (squareform(pdist(embeddings)) < MAY_BE_ONE)
    return np.flatnonzero(~np.tril(same, -1).any(1)).tolist()


def _best(groups: list[list[int]], members: list[Sample], styles: np.ndarray, count: int) -> list[list[int]]:
    """The groups whose members are most alike. Those are all shaven men, so a second one of a kind costs more."""
    kinds = np.array([one.conditions.for_texture()[KIND] for one in members])
    kinds = np.array([kinds[group].mean(0) for group in groups])
    costs, taken = np.log([styles[group].var(0).sum() + 1e-9 for group in groups]), []
    for _ in range(min(count, len(groups))):
        taken.append(int(costs.argmin()))
        costs += SAME_KIND * np.exp(-((kinds - kinds[taken[-1]]) ** 2).sum(1) / KIND_REACH**2)
        costs[taken[-1]] = np.inf
    return [groups[index] for index in taken]


def _nearest_yaw(sample: Sample) -> float:
    return min(framing.YAWS.values(), key=lambda yaw: abs(yaw - sample.head.pose.yaw))


def learn_heads(
    model: FaceModel, samples: list[Sample], seed: int, jobs: int, progress: learn.Progress
) -> dict[str, tuple[MoFA, PatchLibrary]]:
    """For each pose of which the photos show enough whole heads. The most alike groups are taken."""
    found, rng = {}, np.random.default_rng(seed)
    usable = [one for one in samples if one.surroundings is not None and not (one.flaw or one.glasses)]
    usable = [one for one in usable if abs(one.conditions.pitch) < MOST_PITCH]
    for name, yaw in framing.YAWS.items():
        members = learn.steadied([one for one in usable if _nearest_yaw(one) == yaw], model.complexion)
        described = zip(members, pool.each(partial(_described, yaw=yaw), members, jobs), strict=True)
        whole = sorted(((one, *seen) for one, seen in described if seen), key=lambda item: item[1].flaw)
        if len(whole := whole[: round(SOUNDEST * len(whole))]) < 2 * FEWEST_ENTRIES:
            continue
        members, heads, described_styles = map(list, zip(*whole, strict=True))
        distinct = _distinct(members, np.array(described_styles))
        members, styles = [members[index] for index in distinct], np.array(described_styles)[distinct]
        candidates = prototypes.groups(members, len(members) // learn.FACES_AN_ENTRY, styles)
        best = _best(candidates, members, styles, MOST_ENTRIES[name])
        if len(groups := [[members[index] for index in group] for group in best]) < FEWEST_ENTRIES:
            continue
        blends, tasks = [], [(number, group, _usual_tone(model, group)) for number, group in enumerate(groups)]
        for blend in pool.each(partial(_blend, body=Body.of(heads, yaw), yaw=yaw), tasks, jobs):
            blends.append(blend)
            progress(f"Blending {name} heads", len(blends), len(groups))
        found[name] = learn.clustered(learn.library_of(groups, blends), rng, FACTORS)
    return found
