"""Filling a missing part of a face."""

from os import PathLike

import numpy as np

from anonymizer.errors import UsageError
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.zones import ramp
from anonymizer.pipeline.library import checked_rgb
from anonymizer.studio import parts
from anonymizer.studio.portrait import Portrait, head_in, shrunk
from anonymizer.synthesis import imaging, poisson
from anonymizer.synthesis.draw import mouth, texturing
from anonymizer.synthesis.draw.identity import Identity
from anonymizer.synthesis.model.conditions import CONDITIONS
from anonymizer.synthesis.model.face_model import as_code
from anonymizer.synthesis.model.library import CODE, FULL
from anonymizer.synthesis.paint import camera

# Squared steps of the conditions that an entry is set back by for each standard deviation that it is unlike the
# target in the hole: a target drawn from the posterior, and a painted one.
LIKE_DRAWN = 3.0
LIKE_PAINTED = 40.0
# Neighbouring pixels say much the same, so only every so-manieth counts as evidence. With all of them the
# posterior would be a point, and every hypothesis the same.
EVIDENCE_STEP = 41


def _hole(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if mask.shape[:2] != shape[:2]:
        raise UsageError(f"the mask is {mask.shape[1]} x {mask.shape[0]}, and the picture {shape[1]} x {shape[0]}")
    hole = np.atleast_3d(mask).max(2) > (127 if mask.max() > 1 else 0)
    if hole.all() or not hole.any():
        raise UsageError("the mask must be white on the part to fill, and black elsewhere")
    return hole


def inpaint(
    image: np.ndarray,
    mask: np.ndarray,
    *,
    count: int = 1,
    guide: np.ndarray | None = None,
    seed: int | None = None,
    model: str | PathLike[str] | None = None,
) -> list[np.ndarray]:
    """`count` versions of an RGB photo with the part of a face under the white of `mask` made anew.

    No pixel outside the mask changes. `guide` is the photo with a rough painting of what should be there.
    """
    image, (faces, _) = checked_rgb(image), parts.both(model)
    hole, rng = _hole(mask, image.shape), np.random.default_rng(seed)
    if count < 1 or (guide is not None and checked_rgb(guide).shape != image.shape):
        raise UsageError("the guide must have the picture's size" if count > 0 else "the count must be at least 1")
    filled = imaging.to_bytes(poisson.fill(image.astype(np.float32), (~hole).astype(np.float32)))
    # What is under the mask is a flaw in a face, which landmarks are best read on, or a blot, which misleads them.
    source = image if image[hole].std(0).max() > 12 else filled
    head = head_in(source, np.argwhere(hole).mean(0)[::-1])
    view = faces.view(head.pose.yaw)
    share = imaging.blur(view.template.warp(hole.astype(np.float32), head.points, FULL), 2).clip(0, 0.3) / np.float32(
        0.3
    )
    missing, inside = shrunk(share) > 0.1, view.template.zones(CODE).mask
    if not (missing & inside).any():
        raise UsageError("the mask covers no part of the face")
    portrait = Portrait.of(source, head, view.template, ~missing)
    conditions, own = (
        Identity.of(faces, source, head).conditions,
        shrunk(portrait.logs),
    )

    seen = np.flatnonzero((~missing & (view.template.zones(CODE).depth > 1)).repeat(3))[::EVIDENCE_STEP]
    evidence = np.concatenate([conditions.for_texture(), own.ravel()[seen]])
    codes, raster = view.library.relative_codes(np.arange(len(view.library))), Raster.draw(head.points, image.shape[:2])
    on_face = ramp(imaging.blur(raster.mask.astype(np.float32), 0.3 * head.pose.scale), 0.5, 1)[..., None]
    results = []
    for _ in range(count):
        cluster, sample = view.mixture.draw(evidence, np.concatenate([np.arange(CONDITIONS), CONDITIONS + seen]), rng)
        wanted = (
            as_code(sample)
            if guide is None
            else shrunk(imaging.to_log(view.template.warp(guide, head.points, FULL)) - portrait.skin)
        )
        unlike = ((codes - wanted)[:, missing & inside] ** 2).mean((1, 2))
        misfits = view.misfits(conditions) + (LIKE_DRAWN if guide is None else LIKE_PAINTED) * unlike / unlike.std()
        texture = texturing.quilt(view, np.where(missing[..., None], wanted, own), misfits, FULL, rng, cluster)
        mouth.opening(faces, view, FULL).fill(
            texture.logs, mouth.teeth(faces, texture.tone, FULL, rng), conditions.expression, 0.1
        )
        logs = portrait.joined(portrait.logs, portrait.matched(texture), share)
        pixels = imaging.from_log(view.template.unwarp(logs + portrait.skin, raster))
        pixels += camera.grain(image, pixels, raster.mask & ~hole, head.pose.scale, rng)[..., None] * 0.7
        results.append(np.where(hole[..., None], imaging.to_bytes(filled + (pixels - filled) * on_face), image))
    return results
