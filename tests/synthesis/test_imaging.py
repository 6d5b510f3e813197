"""Small operations on pictures."""

import numpy as np

from anonymizer.synthesis import imaging


def test_the_guided_filter_keeps_a_mask_s_edge_only_where_the_picture_has_one():
    mask = np.tile(np.arange(60) >= 30, (20, 1)).astype(np.float32)
    on_an_edge, on_flat_skin = (imaging.guided(mask, guide, 5, 0.04) for guide in (0.5 * mask, 0 * mask))
    assert np.abs(on_an_edge - mask).max() < 0.05
    assert np.abs(np.diff(on_flat_skin)).max() < 0.1
