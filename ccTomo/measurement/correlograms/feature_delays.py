"""Delays of whole features against a reference correlogram, such as a synthetic of the model."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ccTomo.base.arrays import FloatArray, IntArray, concatenate, groups, highest_peak, take
from ccTomo.base.calibrated import FEATURES
from ccTomo.base.errors import InputError
from ccTomo.data.picks import ALL_EVENTS, Kind, Picks, Stack, Treatment, join_picks, with_stack
from ccTomo.earth.radial import Earth
from ccTomo.earth.sphere import folded_deg
from ccTomo.forward.features.curves import feature_curve, parse_feature
from ccTomo.forward.rays.arrivals import DEGREE
from ccTomo.forward.rays.bundle import RayRequests, trace
from ccTomo.forward.rays.tables import phase_curve
from ccTomo.measurement.correlograms.stacking import Correlogram, along_curve
from ccTomo.records.peaks import analytic, taper
from ccTomo.records.resampling import central_period

# The step of lags and delays, in periods. Half of it is the least error.
_STEP = 0.025
_NOISE_SHIFTS = np.outer([-1, 1], np.linspace(*FEATURES.noise_shifts, 33)).ravel()


@dataclass(frozen=True)
class Match:
    """One delay, with what a figure needs: both stacks, and their correlation against delay."""

    label: str
    offset_s: FloatArray
    observed: FloatArray
    reference: FloatArray
    delay_s: FloatArray
    correlation: FloatArray
    best_s: float
    sigma_s: float
    peak: float
    cycle_skip_risk: float


@dataclass(frozen=True)
class _Spots:
    """Where a feature's curve crosses the middles of bins, and how much each place counts."""

    bin: IntArray
    time_s: FloatArray
    slowness_s_deg: FloatArray
    weight: FloatArray


def check_alike(observed: Correlogram, reference: Correlogram) -> None:
    """Refuse a reference whose band or bins are not those of the observed correlogram."""
    if (observed.components, observed.between) != (reference.components, reference.between):
        raise InputError(
            f"the reference is {reference.components} between {reference.between}. Make it with "
            "the same components and pairs as the data."
        )
    same_bins = len(observed.pairs) == len(reference.pairs)
    if not (same_bins and np.allclose(observed.period_s, reference.period_s)):
        raise InputError(
            f"it has period_s = {list(reference.period_s)} and bin_deg = "
            f"{reference.distance_deg[1]:g}, unlike this config. Make it again with the same "
            "[correlogram] table."
        )


def measure_feature(
    earth: Earth, feature: str, observed: Correlogram, reference: Correlogram
) -> tuple[Picks, list[Match]]:
    """Return a pick for each stretch of distance over which the reference shows a feature well."""
    spots = _strong_spots(earth, feature, observed, reference)
    period_s, tables, matches = central_period(observed.period_s), [], []
    for rows in groups((observed.distance_deg[spots.bin] // FEATURES.group_deg).astype(int)):
        own = take(spots, rows)
        distances = observed.distance_deg[own.bin]
        label = f"{feature} at {distances.min():g}–{distances.max():g}°"
        matches.append(_match(label, own, observed, reference))
        tables.append(_as_pick(earth, feature, own, matches[-1], period_s))
    return join_picks(tables), matches


def feature_amplitudes(
    earth: Earth, feature: str, observed: Correlogram, reference: Correlogram
) -> FloatArray:
    """Return a feature's peak envelope in both correlograms, where the reference shows it well."""
    spots = _strong_spots(earth, feature, observed, reference)
    period = central_period(observed.period_s)
    offsets = _offsets(FEATURES.margin * period, period)
    near = np.abs(offsets) <= FEATURES.search * period
    envelopes = (
        _envelope(along_curve(each, spots.bin, spots.time_s, offsets))
        for each in (observed, reference)
    )
    return np.array([np.average(each, 0, spots.weight)[near].max() for each in envelopes])


def _offsets(half_s: float, period_s: float) -> FloatArray:
    count = round(half_s / (_STEP * period_s))
    return np.arange(-count, count + 1) * _STEP * period_s


def _envelope(rows: FloatArray) -> FloatArray:
    count = rows.shape[1]
    return np.abs(analytic(rows * taper(count), count))


def _strong_spots(
    earth: Earth, feature: str, observed: Correlogram, reference: Correlogram
) -> _Spots:
    curve, period = feature_curve(earth, feature), central_period(observed.period_s)
    width = observed.distance_deg[1]
    middles = observed.distance_deg.clip(width / 4, 180 - width / 4)
    laps = 360 * np.arange(curve.angle_deg.min() // 360, curve.angle_deg.max() // 360 + 2)
    angles = (np.outer([1, -1], middles)[None] + laps[:, None, None]).ravel()
    beyond = curve.angle_deg - angles[:, None]
    place, at = np.nonzero(
        (beyond[:, :-1] * beyond[:, 1:] < 0) & (np.diff(curve.slowness_s_deg) > 1e-8)
    )
    share = beyond[place, at] / (beyond[place, at] - beyond[place, at + 1])
    time, slowness = (c[at] + share * np.diff(c)[at] for c in (curve.time_s, curve.slowness_s_deg))
    bins = place % len(middles)

    pairs = np.minimum(observed.pairs, reference.pairs)[bins]
    margin_s = FEATURES.margin * period
    reach = min(observed.lag_s[-1], reference.lag_s[-1]) - margin_s
    offsets = _offsets(margin_s, period)
    strength = _envelope(along_curve(reference, bins, time, offsets))[:, len(offsets) // 2]
    strength = strength * np.sqrt(pairs) * (np.abs(time) < reach) * (np.abs(time) > margin_s)
    if not strength.any():
        raise InputError(
            f"no pairs of stations show {feature} within max_lag_s. Raise it, or add stations."
        )
    strong = strength >= FEATURES.strong * strength.max()
    return take(_Spots(bins, time, slowness, np.sqrt(pairs) * strength), strong)


def _match(label: str, spots: _Spots, observed: Correlogram, reference: Correlogram) -> Match:
    """Slide the reference's waveform along the observed one, and find out how often that misleads.

    The error comes from trials: the reference's waveform, at the observed size, is added to other
    lags of the observed correlogram and measured again. Cycle skips in the trials count in full.
    """
    period = central_period(observed.period_s)
    window = _offsets(FEATURES.half_window * period, period)
    delays = _offsets(FEATURES.search * period, period)
    wide = _offsets(window[-1] + delays[-1], period)
    weight = np.outer(spots.weight, taper(len(window)))

    def cut(stack: Correlogram, shift_s: float = 0.0) -> FloatArray:
        return along_curve(stack, spots.bin, spots.time_s + shift_s, wide)

    clean, seen = cut(reference), cut(observed)
    template = clean[:, len(delays) // 2 :][:, : len(window)]
    energy = np.sum(weight * template**2)

    def slide(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        windows = sliding_window_view(rows, len(window), axis=1)
        product = np.einsum("bdt,bt->d", windows, weight * template)
        norm = np.sqrt(energy * np.einsum("bdt,bt->d", windows**2, weight))
        return product / norm.clip(1e-30), product / energy

    correlation, sizes = slide(seen)
    best, peak, interior = (value.item() for value in highest_peak(correlation, delays))
    size = sizes[np.argmax(correlation)]
    lags = np.abs(spots.time_s[0] + _NOISE_SHIFTS * period)
    margin_s = FEATURES.margin * period
    clear = (lags > margin_s) & (lags < observed.lag_s[-1] - margin_s)
    noises = [cut(observed, shift * period) for shift in _NOISE_SHIFTS[clear]]
    trials = np.array([highest_peak(slide(size * clean + noise)[0], delays)[0] for noise in noises])
    # How often those other lags match as strongly with no feature in them at all.
    as_strong = [slide(noise)[1].max() >= size for noise in noises]
    by_chance = float(np.mean(as_strong)) if interior else 1.0
    variance = (1 - by_chance) * np.mean(trials**2) + by_chance * delays[-1] ** 2
    sigma = np.sqrt(variance + (_STEP * period / 2) ** 2)
    seen, clean = (np.average(rows, 0, spots.weight) for rows in (seen, clean))
    risk = max(float(np.mean(np.abs(trials) > period / 2)), by_chance)
    return Match(label, wide, seen, clean, delays, correlation, best, float(sigma), peak, risk)


def _as_pick(earth: Earth, feature: str, spots: _Spots, match: Match, period_s: float) -> Picks:
    """Return the delay as a pick whose rays, laid along the equator, are the feature's own."""
    parsed, zeros = parse_feature(feature), np.zeros(len(spots.bin))
    sides = []
    for phase in parsed.sides:
        curve = phase_curve(earth, phase, 0.0)
        angle = np.interp(spots.slowness_s_deg / DEGREE, curve.p, curve.angle_rad) / DEGREE
        names = np.full(len(zeros), phase.name, dtype="T")
        receivers = zeros, folded_deg(angle), zeros * np.nan
        sides.append(RayRequests(zeros, zeros, zeros, *receivers, names, spots.slowness_s_deg))
    requests = concatenate(sides)
    weights = np.outer([1, -1][: len(sides)], spots.weight / spots.weight.sum()).ravel()
    rays, shares = trace(earth, requests)
    quality = {"correlation": match.peak, "cycle_skip_risk": match.cycle_skip_risk}
    pick = Picks(
        event_lat=0,
        event_lon=0,
        event_depth_km=0,
        station1=match.label,
        lat1=0,
        lon1=sides[0].lon[0],
        lat2=0,
        lon2=sides[-1].lon[0],
        phase1=parsed.first.name,
        phase2=parsed.second.name if parsed.second else "",
        time_s=weights @ shares @ rays.time_s + match.best_s,
        sigma_s=match.sigma_s,
        period_s=period_s,
        extra={"feature": feature, "delay_s": match.best_s, **quality},
    ).replace(event=ALL_EVENTS)
    return with_stack(
        pick, Stack(requests, sparse.csr_array(weights[None]), Treatment.of(Kind.FEATURE, 1))
    )
