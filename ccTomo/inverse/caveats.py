"""What a user must be told about their picks and their model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.constituents.picks import Picks, against_synthetic
from ccTomo.inverse.result import RESOLVED_BELOW, Map
from ccTomo.kernels.kernel import TracedPicks, describe_misdirected

# A residual this many errors and this many seconds from the model is no measurement of its phase.
_WILD_SIGMAS, _WILD_S = 10, 60


def check_residuals(picks: Picks, residual_s: FloatArray) -> list[str]:
    """Refuse times that are plainly residuals, and point out picks far from their prediction."""
    expected = picks.time_s - residual_s
    if (
        np.mean(np.abs(picks.time_s) < 0.3 * np.abs(expected)) > 0.5
        and np.median(np.abs(expected)) > 1
    ):
        raise InputError(
            "time_s looks like residuals: its median size is "
            f"{np.median(np.abs(picks.time_s)):.1f} s "
            f"where the model predicts {np.median(np.abs(expected)):.1f} s. Give the observed time "
            "of phase1 less that of phase2."
        )
    wild = np.abs(residual_s) > np.maximum(_WILD_SIGMAS * picks.sigma_s, _WILD_S)
    advice = "Check their phases, signs, slownesses and coordinates."
    if wild.mean() > 0.5:
        raise InputError(f"most picks are over {_WILD_S} s from their predicted times. {advice}")
    note = f"{wild.sum()} picks are over {_WILD_S} s from their predicted times. {advice}"
    return [note] if wild.any() else []


def caveats(
    traced: TracedPicks, fit: dict[str, FloatArray], maps: Sequence[Map], summary: dict[str, Any]
) -> list[str]:
    """Return notes on what the result cannot be trusted for."""
    picks = traced.picks
    notes = [
        f"No ray crosses {each.label}: its values are the prior's, not the data's."
        for each in maps
        if not each.layers["coverage_s"].any()
    ]
    notes += [
        (
            f"The mean {block['wave']} speed of the {block['layer']} is unresolved: it is mostly "
            "the prior's."
        )
        for block in summary["blocks"]
        if block["mean_std_percent"] > RESOLVED_BELOW * block["prior_by_degree_percent"][0]
    ]
    if traced.misdirected:
        notes.append(describe_misdirected(traced))
    if against_synthetic(picks).any():
        notes.append(
            "Delays of whole features get no corrections. Whatever the reference lacks "
            "(ellipticity, oceans, a 3-D mantle) is taken for structure, and is not in the errors."
        )
    patterns = summary["solver"]["resolved_patterns"]
    if summary["picks"]["events"] == 1:
        notes.append(
            f"All picks come from one earthquake, which resolves little (independent patterns: "
            f"{patterns:.1f}). Steep rays from one source stay near one diameter of the planet, so "
            "a mean is mostly that of this diameter, and lateral detail is weak evidence."
        )
    if (scale := summary["solver"]["noise_scale"]) > 1.5:
        notes.append(f"The picks scatter {scale:.1f} times more than sigma_s; errors allow for it.")
    raw, corrected = np.std(picks.time_s - fit["predicted_s"]), np.std(fit["residual_before_s"])
    if len(picks) > 20 and corrected > max(1.3 * raw, 0.1):
        notes.append(
            f"Corrections raise the scatter from {raw:.2g} to {corrected:.2g} s, so the picks do "
            "not follow their rays. They may be corrected already, or have been picked in a "
            "narrow window about uncorrected times."
        )
    return notes
