"""Learning expressions and styles, for the studio."""

from functools import partial

import cv2
import numpy as np

from anonymizer.errors import ModelError
from anonymizer.parallel import pool
from anonymizer.studio import bilinear
from anonymizer.synthesis.model.face_model import FaceModel
from anonymizer.synthesis.model.library import CODE, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.paint import light
from anonymizer.training import learn, prototypes
from anonymizer.training.samples import Sample

STYLE_ENTRIES = 60
FEWEST_PAIRS = 12
FEWEST_ENTRIES = 3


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
