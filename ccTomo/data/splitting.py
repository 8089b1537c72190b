"""The door for data: coda becomes one data set, and picks one of each kind that they hold."""

import numpy as np

from ccTomo.base.arrays import FloatArray, groups, require
from ccTomo.base.errors import InputError
from ccTomo.data.coda.table import Coda
from ccTomo.data.kernel import trace_picks
from ccTomo.data.kinds.beam_times import BeamTimes
from ccTomo.data.kinds.picked import Picked
from ccTomo.data.kinds.ray_times import RayTimes
from ccTomo.data.kinds.windows import FeatureDelays, Windows
from ccTomo.data.picks import Kind, Picks, table_columns, treatment_of
from ccTomo.data.sets import Setting, Split, split

_DATA_SETS: dict[int, type[Picked]] = {
    Kind.RAY: RayTimes,
    Kind.BEAM: BeamTimes,
    Kind.FEATURE: FeatureDelays,
    Kind.WINDOW: Windows,
}
# A residual this many errors and this many seconds from the model is no measurement of its phase.
_WILD_SIGMAS, _WILD_S = 10, 60


@split.register
def split_picks(picks: Picks, setting: Setting) -> Split:
    """Return the picks that have rays as data sets, with notes on any others."""
    if not len(picks):
        raise InputError("picks has no rows. Measure or read some.")
    if setting.forward.finite_frequency and np.isnan(picks.period_s).any():
        raise InputError("finite_frequency needs the period of every pick. Give period_s.")
    require(np.isfinite(picks.time_s), picks.time_s, "time_s is {}. Every pick needs a time.")
    traced = trace_picks(setting.earth, picks)
    if not len(traced.picks):
        raise InputError(
            f"no pick has a ray in {setting.earth.name}. Check the phases and distances."
        )
    kinds = treatment_of(traced.picks).kind
    rows = list(groups(kinds))
    sets = [_DATA_SETS[kinds[own[0]]](traced.select(own), setting) for own in rows]

    residual_s = np.empty(len(kinds))
    for own, each in zip(rows, sets, strict=True):
        residual_s[own] = each.fit["residual_before_s"]
    notes = traced.notes + _check_residuals(traced.picks, residual_s)
    return Split(sets, notes, table_columns(picks), traced.kept, rows)


@split.register
def split_coda(coda: Coda, setting: Setting) -> Split:
    """Return the one data set of some coda."""
    # The 3-D waves are slow to import, and picks do not need them.
    from ccTomo.data.kinds.wavefield import Wavefield

    return Split([Wavefield(coda, setting)])


def _check_residuals(picks: Picks, residual_s: FloatArray) -> list[str]:
    """Refuse times that are plainly residuals, and point out picks far from their prediction."""
    given, expected = np.abs(picks.time_s), np.abs(picks.time_s - residual_s)
    if np.mean(given < 0.3 * expected) > 0.5 and np.median(expected) > 1:
        raise InputError(
            f"time_s looks like residuals: its median size is {np.median(given):.1f} s where the "
            f"model predicts {np.median(expected):.1f} s. Give the observed time of phase1 less "
            "that of phase2."
        )
    wild = np.abs(residual_s) > np.maximum(_WILD_SIGMAS * picks.sigma_s, _WILD_S)
    # A window was measured against a synthetic, so it is of its phase however far the model is.
    wild &= treatment_of(picks).kind != Kind.WINDOW
    advice = "Check their phases, signs, slownesses and coordinates."
    if wild.mean() > 0.5:
        raise InputError(f"most picks are over {_WILD_S} s from their predicted times. {advice}")
    note = f"{wild.sum()} picks are over {_WILD_S} s from their predicted times. {advice}"
    return [note] if wild.any() else []
