"""Horizontal records, turned for each pair of stations.

R points along the great circle from the first station of a pair to the second, at both of them, and
T across it. ZR is the mean of a pair's two ways round.
"""

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray
from ccTomo.earth import sphere
from ccTomo.records.conditioning import Records


def headings(points: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return `[from, to, east or north]` of unit length, and which pairs stand in one place.

    It is 0 for those, and for antipodes.
    """
    parts = np.stack([axis @ points.T for axis in sphere.east_north(points)], axis=-1)
    length = np.linalg.norm(parts, axis=-1, keepdims=True)
    on_axis = length < sphere.AXIS_TOLERANCE_RAD
    unit = np.where(on_axis, 0, parts / length.clip(sphere.AXIS_TOLERANCE_RAD))
    return unit.astype(np.float32), on_axis[..., 0] & (points @ points.T > 0)


def channels_and_weights(records: Records, components: str) -> tuple[FloatArray, FloatArray]:
    """Return `[station, channel, sample]`, and the weight of each pair of channels in the stack."""
    assert records.level is not None
    towards, together = headings(records.stations.vectors)
    count = len(towards)
    if components == "ZR":
        channels = np.concatenate([records.samples[:, None], records.level], axis=1)
        weights = np.zeros((count, 3, count, 3), dtype=np.float32)
        weights[:, 1:, :, 0] = -towards.transpose(0, 2, 1) / 2
        weights[:, 0, :, 1:] = -towards.transpose(1, 0, 2) / 2
    else:
        channels = records.level
        own = towards if components == "RR" else towards[..., ::-1] * np.array([1, -1], np.float32)
        weights = -np.einsum("ija,jib->iajb", own, own)
        # In one place every direction is as good as another, so the mean is taken.
        weights += np.einsum("ij,ab->iajb", together, np.eye(2, dtype=np.float32) / 2)
    rows = count * channels.shape[1]
    return channels, weights.reshape(rows, rows)[np.tri(rows, dtype=bool).T]
