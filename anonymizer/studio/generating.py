"""Whole new heads: hair, ears and all from one quilt, and a face painted on it as `run` paints one."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike

import cv2
import numpy as np

from anonymizer.errors import ModelError, UsageError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.options import Lighting, Mood, Show, Turn, choose
from anonymizer.studio import parts
from anonymizer.synthesis import framing, imaging
from anonymizer.synthesis.draw import choosing, person, quilting
from anonymizer.synthesis.imaging import resized
from anonymizer.synthesis.model.conditions import CONDITIONS, Conditions
from anonymizer.synthesis.model.face_model import FaceModel, as_code
from anonymizer.synthesis.model.library import FULL, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.paint import composite
from anonymizer.synthesis.paint.foreground import Foreground
from anonymizer.vision.read import recogniser

# Hair is quilted from this many entries, those nearest the target: more would be a patchwork of hairstyles.
POOL = 4
# The places around the face, where the head's outline runs, share a source as opposite ones do in a face.
_INNER = [row * quilting.GRID + column for row in range(3, 7) for column in range(3, 6)]
GROUPS = [sorted(set(range(quilting.GRID**2)) - set(_INNER)), *([place] for place in _INNER)]
EXPRESSIONS = {Mood.NEUTRAL: Expression(0.03, 0.0, 0.9, 0), Mood.SMILE: Expression(0.85, 0.85, 0.78, 0)}
# The fall of brightness from the lit side of a face to its middle, as a logarithm.
SIDE_LIGHT = 0.5
# A head is drawn again, up to so many times, while the recogniser takes it for an earlier one.
TRIES = 6
# How much brighter than the skin teeth are, as a logarithm.
TEETH_BRIGHTNESS = 0.1


def _quilt(mixture: MoFA, library: PatchLibrary, show: Show, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A head's logarithms, and each patch's entry."""
    start = rng.integers(len(library))
    wanted = library.conditions[start]
    target = as_code(mixture.draw(wanted, slice(CONDITIONS), rng)[1])
    codes = library.relative_codes(np.arange(len(library)))
    # Few factors give a bland target, which alone would pick the same few entries every time.
    misfits = ((codes - (target + codes[start]) / 2) ** 2).mean((1, 2, 3)) + 0.003 * (
        (library.conditions - wanted) ** 2
    ).sum(1)
    local = show is Show.LOCAL
    pool = rng.permutation(len(library))[:30] if local else np.argsort(misfits)[:POOL]
    places, penalties = (
        [[place] for place in range(quilting.GRID**2)] if local else GROUPS,
        np.zeros((quilting.GRID**2, len(pool))),
    )
    sources = pool[quilting.choose(codes[pool], None if local else target, places, penalties, rng, best=3)]
    anchor = codes[sources.ravel()].mean(0) if local else codes[sources[0, 0]]
    logs = resized(target, (FULL, FULL)) if show is Show.GLOBAL else quilting.join(library, sources, anchor, FULL)
    return logs + library.tones[sources[0, 0]], sources


def _side_light(logs: np.ndarray, head: Head, sign: float) -> np.ndarray:
    """The face is shaded by its normals, and the rest of the head as a ball is. The backdrop stays."""
    zones = Zones.on(Raster.draw(head.points, (FULL, FULL)))
    across = np.linspace(-1, 1, FULL, dtype=np.float32) * framing.SPAN / 18
    ball = np.clip(across, -1, 1) * ramp(np.abs(logs - logs[0, 0]).max(2), 0.03, 0.3)
    share = imaging.blur(ramp(zones.depth, 0.3, 2), 3)
    facing = imaging.blur((zones.normal @ head.pose.rotation[0]).astype(np.float32), 3)
    return (SIDE_LIGHT * np.minimum(1.4 * sign * (ball + share * (facing - ball)), 0.35))[..., None]


def _with_face(
    model: FaceModel, image: np.ndarray, head: Head, conditions: Conditions, rng: np.random.Generator
) -> tuple[np.ndarray, Head]:
    conditions = replace(conditions, teeth=TEETH_BRIGHTNESS)
    new = person.drawn(model, head, conditions, next(choosing.choices(model, conditions, None, rng)), FULL, rng)
    return composite.painted(image, head, new, Foreground.none(), rng), Head(head.pose, new.shape, False)


def _sources_map(image: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """One hue for each entry."""
    hues = np.unique(sources, return_inverse=True)[1].reshape(sources.shape) * 180 // len(np.unique(sources))
    colours = cv2.cvtColor(np.dstack([hues, *np.full((2, *hues.shape), 255)]).astype(np.uint8), cv2.COLOR_HSV2RGB)
    return cv2.addWeighted(image, 0.6, cv2.resize(colours, (FULL, FULL), interpolation=cv2.INTER_NEAREST_EXACT), 0.4, 0)


def generate(
    count: int = 1,
    *,
    pose: str = Turn.FRONTAL,
    expression: str | None = None,
    lighting: str = Lighting.FRONT,
    show: str = Show.HEAD,
    seed: int | None = None,
    model: str | PathLike[str] | None = None,
) -> Iterator[np.ndarray]:
    """`count` RGB pictures, 336 px square, of people who do not exist.

    `pose` is "frontal", "three-quarter" or "profile"; `expression` "neutral", "smile", or None for either;
    `lighting` "front", "left" or "right". `show` may be "global" for the factor analyzer's target alone, "local"
    for quilting without it, or "sources" for a map of the entries that gave the patches.
    """
    turn, lit, shown = choose(Turn, pose), choose(Lighting, lighting), choose(Show, show)
    moods = [choose(Mood, expression)] if expression else list(Mood)
    if count < 1 or (seed or 0) < 0:
        raise UsageError("the number of heads must be at least 1, and the seed cannot be negative")
    faces, extra = parts.both(model)
    if turn not in extra.heads:
        raise ModelError(f"the model has no {turn} heads: its photos showed too few whole heads in that pose")
    mixture, library = extra.heads[turn]
    head = framing.typical(mesh.canonical(), framing.YAWS[turn], FULL)
    rng, earlier = np.random.default_rng(seed), [np.full(128, 9.0)]

    def one() -> np.ndarray:
        mirrored, mood, farthest = rng.random() < 0.5, moods[rng.integers(len(moods))], 0.0
        for _ in range(TRIES):
            logs, sources = _quilt(mixture, library, shown, rng)
            if lit is not Lighting.FRONT:
                logs = logs + _side_light(logs, head, 1 if (lit is Lighting.RIGHT) != mirrored else -1)
            image = imaging.to_bytes(imaging.from_log(logs))
            if shown is not Show.HEAD:
                return _sources_map(image, sources) if shown is Show.SOURCES else image
            typical = library.conditions[sources].mean((0, 1))
            image, new = _with_face(faces, image, head, Conditions.like(typical, head.pose.yaw, EXPRESSIONS[mood]), rng)
            embedding = recogniser.embed(image, new.points)
            if (apart := float(np.linalg.norm(np.array(earlier[-2000:]) - embedding, axis=1).min())) > farthest:
                farthest, best = apart, (image, embedding)
            if farthest > recogniser.stranger_distance(new, 30, -0.05):
                break
        earlier.append(best[1])
        return best[0][:, :: -1 if mirrored else 1].copy()

    return (one() for _ in range(count))
