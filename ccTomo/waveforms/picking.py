"""Constituent times from the correlation of two arrays' beams.

The sum over all pairs of stations factorises into the product of two beams, so no pair is visited.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import (
    AnyArray,
    FloatArray,
    IntArray,
    chunks,
    groups,
    highest_peak,
    robust_std,
)
from ccTomo.constituents.decomposer import feature_families
from ccTomo.constituents.families import Budget, Family
from ccTomo.constituents.picks import Picks, Stack, no_picks, picks_between, with_stack
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events
from ccTomo.rays.corrections import Corrections
from ccTomo.waveforms.arrays import array_centres, group_into_arrays
from ccTomo.waveforms.beam_correlation import Windows, measure
from ccTomo.waveforms.beams import Beams, form_beams
from ccTomo.waveforms.conditioning import Records
from ccTomo.waveforms.peaks import at_lags
from ccTomo.waveforms.resampling import central_period

# Lengths in periods, where the period is the geometric mean of the band's ends.
_HALF_WINDOW, _WIDE_SEARCH, _SEARCH, _MOST_DRIFT = 3.65, 1.5, 0.45, 4.0
_CONTROL_SHIFTS = np.outer([-1, 1], [8, 11, 14, 17, 20, 23, 26, 29]).ravel()
_LEAST_CONTROLS = 4
_BUDGET = Budget(legs=("I", "K", "c", "ScS"), max_mixed_legs=0, min_amplitude=0.01)
KEPT = "kept"
REASONS = (
    "no controls",
    "weak family",
    "edge of search",
    "low correlation",
    "lag control",
    "mixture control",
)


@dataclass(frozen=True)
class Rules:
    """How stations are grouped, and what a pick must show to be kept."""

    max_mismatch_s_deg: float
    array_radius_deg: float
    min_array_stations: int
    min_correlation: float
    min_lag_control: float
    min_mixture_control: float


@dataclass(frozen=True)
class Picking:
    """Every candidate, with `status` among its extra columns, and the stack of each family.

    `stacks[family, 0]` is at the true windows, `[family, 1]` with one window shifted and
    `[family, 2]` with both, at `lag_s` from the corrected prediction.
    """

    candidates: Picks
    families: list[str]
    lag_s: FloatArray
    stacks: FloatArray


def pick_constituents(
    earth: Earth,
    event: Events,
    records: Records,
    features: Sequence[str],
    rules: Rules,
    corrections: Corrections,
) -> Picking:
    """Measure the constituents of some features between any two arrays that match in slowness."""
    step, period = records.base.step_s, central_period(records.base.period_s)
    per_period = period / step
    lags = (
        np.arange(-round(_WIDE_SEARCH * per_period) * 8, round(_WIDE_SEARCH * per_period) * 8 + 1)
        / 8
    )
    named = {
        f: name
        for name in features
        for f in feature_families(earth, name, records.base.window_s, _BUDGET, period)
    }
    families = sorted(named, key=lambda family: family.time_s)
    array = group_into_arrays(
        records.stations.vectors, rules.array_radius_deg, rules.min_array_stations
    )
    nothing = Picking(no_picks(), [], lags * step, np.empty((0, 3, len(lags))))
    if not families or array.max() < 0:
        return nothing

    phases = list(
        dict.fromkeys(side for family in families for side in (family.first, family.second))
    )
    half, reach = round(_HALF_WINDOW * per_period), round((_WIDE_SEARCH + _SEARCH) * per_period) + 1
    shifts = np.round(_CONTROL_SHIFTS * per_period).astype(int)
    span = int(shifts.max()) + half + 2 * reach + round(_MOST_DRIFT * per_period) + 1
    beams = form_beams(
        earth, event, records, array, phases, corrections, (half, span), rules.min_array_stations
    )
    family, one, two, mismatch = _candidates(
        beams, [(phases.index(f.first), phases.index(f.second)) for f in families], rules
    )
    if not len(family):
        return nothing

    windows = Windows(beams, half, reach)
    feature = np.array([named[each] for each in families], dtype="T")[family]
    arrival = beams.mean(beams.members.time_s)
    centre = _common_delays(windows, one, two, feature, lags)
    # A delay that the lag's legs cause builds up in the shared legs too, so the windows follow it.
    lag_s = arrival[one] - arrival[two]
    built_up = centre * arrival[two] / np.where(np.abs(lag_s) > period, lag_s, np.inf)
    drift = np.round(built_up.clip(-_MOST_DRIFT * per_period, _MOST_DRIFT * per_period)).astype(int)

    search = np.linspace(-_SEARCH, _SEARCH, 49) * per_period
    parts = []
    stacks = np.zeros((len(families), 3, len(lags)))
    family_control = np.zeros(len(family))
    for rows in groups(family):
        own = centre[rows[0]] + search
        measured = [
            measure(windows, one[rows[c]], two[rows[c]], drift[rows[c]], shifts, own, step)
            for c in chunks(len(rows), 500)
        ]
        parts += [columns for columns, _ in measured]
        summed = np.sum([spectra for _, spectra in measured], axis=0) / len(rows)
        peaks = at_lags(summed, windows.length, own).max(axis=-1)
        used = np.flatnonzero(np.abs(summed[2]).any(axis=1))
        family_control[rows] = peaks[0, 0] / max(
            peaks[2, used].mean() if len(used) else np.inf, 1e-3 * peaks[0, 0], 1e-30
        )
        stacks[family[rows[0]]] = at_lags(summed.mean(axis=1), windows.length, lags)
    found = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    found |= {
        "family_control": family_control,
        "mismatch_s_deg": mismatch,
        "arrival2_s": arrival[two],
    }
    found["feature"] = feature
    found["status"] = _status(found, rules)
    sigma = _errors(found, period)

    picks = _as_picks(
        event,
        records,
        array,
        beams,
        [families[at] for at in family],
        (one, two),
        lag_s + found["delay_s"],
        sigma,
        found,
    )
    present = np.unique(family)
    return Picking(picks, [families[at].name for at in present], lags * step, stacks[present])


def _candidates(
    beams: Beams, phases: list[tuple[int, int]], rules: Rules
) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
    """Return the family, the two beams and the mismatch of each candidate, in order of family."""
    takeoff = beams.mean(beams.members.takeoff)
    parts = []
    for at, pair in enumerate(phases):
        one, two = (np.flatnonzero(beams.phase == phase) for phase in pair)
        mismatch = np.linalg.norm(takeoff[one, None] - takeoff[two], axis=-1)
        first, second = np.nonzero(mismatch <= rules.max_mismatch_s_deg)
        parts.append((np.full(len(first), at), one[first], two[second], mismatch[first, second]))
    family, one, two, mismatch = map(np.concatenate, zip(*parts, strict=True))
    return family, one, two, mismatch


def _common_delays(
    windows: Windows, one: IntArray, two: IntArray, feature: AnyArray, lags: FloatArray
) -> FloatArray:
    """Return the delay, in samples, of the stack of all of each candidate's feature.

    Each pick is then sought about this, so the reference model does not pull it to a wrong cycle.
    """
    delays = np.zeros(len(one))
    for name in set(feature.tolist()):
        rows = np.flatnonzero(feature == name)
        still = np.zeros(len(rows), dtype=int)
        spectra = windows.cross_spectra(one[rows], two[rows], still, still)
        # Weighting by energy lets the few clear constituents outvote the many mixed ones.
        energy = np.linalg.norm(spectra, axis=1)
        delays[rows] = highest_peak(at_lags(energy @ spectra, windows.length, lags), lags)[0]
    return delays


def _status(found: dict[str, AnyArray], rules: Rules) -> AnyArray:
    faults = [
        found.pop("controls") < _LEAST_CONTROLS,
        found["family_control"] < rules.min_mixture_control,
        ~found.pop("interior"),
        found["correlation"] < rules.min_correlation,
        found["lag_control"] < rules.min_lag_control,
        found["mixture_control"] < rules.min_mixture_control,
    ]
    return np.select(faults, REASONS, KEPT).astype("T")


def _errors(found: dict[str, AnyArray], period_s: float) -> FloatArray:
    """Return each pick's own interference, plus what it takes to match the scatter of all picks.

    Neighbouring stations see the same interference, so their agreement would say too little. The
    scatter holds some structure too, which errs on the safe side.
    """
    variance = found["interference_s"] ** 2
    for name in set(found["feature"].tolist()):
        rows = found["feature"] == name
        kept = rows & (found["status"] == KEPT)
        excess = (period_s / 10) ** 2
        if kept.sum() >= 5:
            delay = found["delay_s"][kept]
            scatter = robust_std(delay - np.median(delay))
            excess = max(scatter**2 - np.median(variance[kept]), (period_s / 100) ** 2)
        variance[rows] += excess
    return np.asarray(np.sqrt(variance))


def _as_picks(
    event: Events,
    records: Records,
    array: IntArray,
    beams: Beams,
    families: list[Family],
    pairs: tuple[IntArray, IntArray],
    time_s: FloatArray,
    sigma_s: FloatArray,
    found: dict[str, AnyArray],
) -> Picks:
    one, two = pairs
    sizes = np.array([len(rows) for rows in beams.rows])
    means = sparse.csr_array(
        (np.repeat(1 / sizes, sizes), np.concatenate(beams.rows), np.append(0, np.cumsum(sizes))),
        (len(sizes), len(beams.requests)),
    )
    slowness = beams.mean(beams.members.slowness_s_deg)
    picks = picks_between(
        event,
        array_centres(records.stations, array),
        (np.zeros(len(one), dtype=int), beams.array[one], beams.array[two]),
        phase1=[family.first.name for family in families],
        phase2=[family.second.name for family in families],
        time_s=time_s,
        sigma_s=sigma_s,
        slowness1=slowness[one],
        slowness2=slowness[two],
        period_s=found.pop("period_s").clip(*records.base.period_s),
        extra=found | {"stations1": sizes[one], "stations2": sizes[two]},
    )
    return with_stack(
        picks, Stack(beams.requests, means[one] - means[two], np.zeros(len(one), dtype=bool))
    )
