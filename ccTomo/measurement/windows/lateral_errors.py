"""The covariance that unknown lateral structure gives the delays of windows.

It acts in two ways. A wave is delayed by the mean of the structure round its great circle, which
holds only even degrees (Backus 1964). Scattering also moves energy between modes, so that the
synthetic has their amplitudes wrong, and a window's peak moves with those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import eval_legendre

from ccTomo.base.arrays import FloatArray
from ccTomo.base.calibrated import LATERAL, SCATTERING
from ccTomo.earth import sphere
from ccTomo.earth.harmonics import degrees_of, falling_sizes, harmonics_at
from ccTomo.earth.radial import Earth
from ccTomo.earth.uncertainty import LID_SHARE, shares_of_cells
from ccTomo.forward.modes.lines import Lines
from ccTomo.measurement.windows.layout import Window
from ccTomo.measurement.windows.synthetic_stack import Observation

# A sample of the pairs stands for all. It leaves some hundreds in a window.
_PAIRS = 20_000
_CORE_SHELLS = 3
_DEGREE = 8
_DEGREES = degrees_of((_DEGREE + 1) ** 2)
_EVEN = (_DEGREES > 0) & (_DEGREES % 2 == 0)


class Terms(NamedTuple):
    """Covariances `[window, window]`, each of the size 1 that `SCATTERING.sizes` scales."""

    circles: FloatArray
    core_shells: FloatArray
    by_slowness: FloatArray
    by_slowness_and_distance: FloatArray
    among_steep: FloatArray
    steepest: FloatArray

    def totals(self) -> FloatArray:
        """Return two covariances in an Earth as varied as published models are.

        The first is what all windows show, and the second is that of the core and its steep waves.
        A quiet mantle says nothing of the core, so each is given a scale of its own.
        """
        sized = Terms(*(size**2 * term for size, term in zip(SCATTERING.sizes, self, strict=True)))
        everywhere = sized.circles + sized.by_slowness + sized.by_slowness_and_distance
        return np.array([everywhere, sized.core_shells + sized.among_steep + sized.steepest])


def lateral_terms(
    earth: Earth,
    observation: Observation,
    windows: Sequence[Window],
    bin_weight: FloatArray,
    kernel: FloatArray,
    edges_km: FloatArray,
    lines: Lines,
    per_energy: FloatArray,
) -> Terms:
    """Return the terms, given `kernel[window, wave, cell]` and `per_energy[window, line]`."""
    low, high = earth.radii_km("mantle")
    spans = (0, earth.icb_radius_km), (low, high), (high * (1 - LID_SHARE), high)
    core, mantle, lid = (kernel @ shares_of_cells(edges_km, np.array(s))[:, 0] / 100 for s in spans)
    core_s = LATERAL.core_percent * core[:, 0]
    mantle_s = min(LATERAL.mantle_percent) * (mantle @ [1, LATERAL.s_over_p])
    crust_s = LATERAL.lid_percent * lid[:, 0]
    by_layer = _outer(np.column_stack([core_s, mantle_s, crust_s]))
    circles = _circle_means(observation, windows, bin_weight)

    # One source's coda keeps to a few directions, so it does not feel each shell's mean.
    shells = shares_of_cells(edges_km, np.linspace(0, earth.icb_radius_km, _CORE_SHELLS + 1))
    shells_s = LATERAL.core_percent / 100 * kernel[:, 0] @ shells

    slowness = np.radians((lines.degree + 0.5) / lines.omega.real)
    by_slowness = _outer(per_energy @ _bumps(slowness, SCATTERING.broad_s_deg))
    distance = np.array([window.distance_deg for window in windows])
    near = np.exp(-np.abs(np.subtract.outer(distance, distance)) / SCATTERING.reach_deg)
    steep = np.flatnonzero(slowness < 3 * SCATTERING.steep_s_deg)
    fading = np.exp(-((slowness[steep, None] / SCATTERING.steep_s_deg) ** 2))
    among_steep = fading * _bumps(slowness[steep], SCATTERING.fine_s_deg)
    events = _count_of_events(observation)
    return Terms(
        _outer(circles) * by_layer,
        _outer(shells_s) / events,
        by_slowness / events,
        by_slowness * near,
        _outer(per_energy[:, steep] @ among_steep),
        _outer(per_energy[:, steep] @ fading**4),
    )


def _outer(columns: FloatArray) -> FloatArray:
    return np.asarray(columns @ columns.T, dtype=float)


def _bumps(values: FloatArray, width: float) -> FloatArray:
    """Return `[value, bump]`: a random sum of them has an rms of 1, and is smooth over `width`."""
    centres = np.arange(0, values.max(initial=0) + width, width / 1.5)
    bumps = np.exp(-(((values[:, None] - centres) / width) ** 2).clip(max=30))
    return np.asarray(bumps / np.linalg.norm(bumps, axis=1, keepdims=True), dtype=np.float32)


def _shares_of_pairs(observation: Observation) -> FloatArray:
    pairs = np.array([len(each.members) ** 2 for each in observation.gathers])
    return np.asarray(pairs / pairs.sum())


def _count_of_events(observation: Observation) -> float:
    """Return how many events of equal weight, far from one another, would average as well."""
    share = _shares_of_pairs(observation)
    places = np.array([each.centre for each in observation.gathers])
    # The coda gathers at a source and at its antipode alike.
    apart_deg = np.degrees(np.arccos(np.abs(places @ places.T).clip(max=1)))
    return float(1 / (share @ np.exp(-apart_deg / SCATTERING.reach_deg) @ share))


def _circle_means(
    observation: Observation, windows: Sequence[Window], bin_weight: FloatArray
) -> FloatArray:
    """Return `[window, pattern]`: means of a field with an rms of 1 round the windows' circles.

    Those run through a pair of stations, and through the source and a station.
    """
    random, stack = np.random.default_rng(0), observation.stack
    counts = random.multinomial(_PAIRS, _shares_of_pairs(observation))
    ends = []
    for each, count in zip(observation.gathers, counts, strict=True):
        one, two = each.members[random.integers(len(each.members), size=(2, count))]
        ends.append(np.stack([one, two, np.tile(each.centre, (count, 1))]))
    one, two, source = np.concatenate(ends, axis=1)
    bins = np.round(sphere.distance_deg(one, two) / stack.distance_deg[1]).astype(int)
    bins = bins.clip(max=len(bin_weight) - 1)
    in_bin = np.bincount(bins, minlength=len(bin_weight))
    to_bins = sparse.csr_array((1 / in_bin[bins], (bins, np.arange(_PAIRS))), (len(in_bin), _PAIRS))
    weight = np.zeros((len(windows), len(in_bin)))
    for row, window in zip(weight, windows, strict=True):
        row[window.bins] = (bin_weight * (in_bin > 0))[window.bins]
    weight /= weight.sum(axis=1, keepdims=True).clip(1e-300)

    # A harmonic's mean round a circle is its value at the pole times this.
    sizes = (falling_sizes(_DEGREE) * eval_legendre(_DEGREES, 0))[_EVEN]
    return np.hstack([weight @ (to_bins @ _at_poles(one, end)) * sizes for end in (two, source)])


def _at_poles(one: FloatArray, two: FloatArray) -> FloatArray:
    """Return the even harmonics at the poles of great circles; 0 where two points fix none."""
    pole = np.cross(one, two)
    length = np.linalg.norm(pole, axis=1, keepdims=True)
    harmonics = harmonics_at(_DEGREE, pole / length.clip(1e-9))[:, _EVEN]
    return np.asarray(harmonics * (length > 1e-9))
