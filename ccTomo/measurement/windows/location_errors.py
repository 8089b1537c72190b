"""The covariance that misplaced sources give the windows of a correlogram between them.

A wrong place puts a pair at a wrong distance, where a feature has another lag. A wrong depth or
origin time moves the two sides of a folded correlation equally and oppositely. It therefore weakens
a feature and does not move it, and is in each window's measured noise.
"""

from collections.abc import Sequence

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.earth import sphere
from ccTomo.measurement.correlograms.rotation import headings
from ccTomo.measurement.windows.layout import Window
from ccTomo.measurement.windows.synthetic_stack import Observation


def location_covariance(
    observation: Observation, windows: Sequence[Window], bin_weight: FloatArray
) -> FloatArray:
    """Return `[window, window]`, which is 0 for a correlogram between stations."""
    if not observation.sources:
        return np.zeros((len(windows), len(windows)))
    recordings, stack = observation.recordings, observation.stack
    points = np.vstack([each.event.vectors for each in recordings])
    names = np.unique(np.concatenate([each.stations.name for each in recordings])).tolist()
    seen = [set(each.stations.name.tolist()) for each in recordings]
    recorded = np.array([[name in own for name in names] for own in seen], dtype=float)
    bins = np.round(sphere.distance_deg(points[:, None], points) / stack.distance_deg[1])
    bins = bins.astype(int).clip(max=len(bin_weight) - 1)
    # A bin is the mean of its pairs, each of which counts once for every station that has both.
    weight = (recorded @ recorded.T) * (bin_weight / stack.pairs.clip(1))[bins]
    towards = headings(points)[0]
    std_deg = np.degrees(observation.sources.location_std_km / observation.sources.earth.radius_km)
    delays_s = []
    for window in windows:
        own = weight * (bins >= window.bins.start) * (bins < window.bins.stop)
        per_deg = 2 * np.einsum("ij,ija->ia", own, towards) / max(own.sum(), 1e-300)
        delays_s.append(window.slope_s_deg * std_deg * per_deg.ravel())
    return np.asarray(np.inner(delays_s, delays_s))
