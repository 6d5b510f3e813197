"""Rows of samples of 1 to 16 bits, packed into bytes with the high bits first."""

import numpy as np


def pack(rows: np.ndarray, depth: int) -> np.ndarray:
    """(height, samples) as (height, bytes). Each row is filled up to a whole byte."""
    if depth >= 8:
        return np.ascontiguousarray(rows, f">u{depth // 8}").view(np.uint8)
    spread = np.unpackbits(rows.astype(np.uint8)[..., None], axis=2)[..., 8 - depth :]
    return np.packbits(spread.reshape(len(rows), -1), axis=1)


def unpack(rows: np.ndarray, depth: int, width: int) -> np.ndarray:
    """The first `width` samples of each row of bytes, for a `depth` of up to 8."""
    spread = np.unpackbits(rows, axis=1)[:, : width * depth].reshape(len(rows), width, depth)
    return np.packbits(spread, axis=2)[..., 0] >> (8 - depth)
