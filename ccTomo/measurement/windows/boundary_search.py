"""The search for a boundary that may lie several cycles from where a model has it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.earth.radial import Earth, value_at
from ccTomo.earth.structure import BOUNDARY_NAMES, RADIUS, boundary_km
from ccTomo.earth.uncertainty import Uncertain

# Starts reach this many priors either way, and there are no more than this many on each side.
_REACH, _MOST_EACH_SIDE = 2.0, 4
# One start finds a boundary whose slowest reflection is within half of this many periods.
_APART_PERIODS = 0.6
# A minimum that matches this well beside the best is its rival.
_RIVAL = 0.7


@dataclass(frozen=True)
class Minimum:
    """Where a fit ended, and the correlation of its mean correlogram with the observed one."""

    model: FloatArray
    match: float


def search_boundaries(
    earth: Earth, layers: Sequence[Uncertain], period_s: float, fit: Callable[[FloatArray], Minimum]
) -> tuple[FloatArray | None, list[str]]:
    """Return the start that leads to the best minimum, or None for the reference; and notes.

    A rough fit also bends the speeds and the other boundary to its own noise, which a full one may
    not undo. So only its start is kept: of those that lead to that minimum, the nearest.
    """
    ends = np.cumsum([len(each.patterns) for each in layers])
    best, notes = np.zeros(ends[-1]), []
    for each, end in zip(layers, ends, strict=True):
        if each.wave != RADIUS:
            continue
        apart_km = _APART_PERIODS * period_s * _slowest_above(earth, each.layer) / 2
        reach_km = _REACH * float(each.patterns[0, 0])
        if not (count := min(round(reach_km / apart_km), _MOST_EACH_SIDE)):
            continue
        found: dict[float, Minimum] = {}
        for offset_km in np.arange(-count, count + 1) * max(apart_km, reach_km / (count + 0.5)):
            start = best.copy()
            start[end - 1] = offset_km
            # So far from the truth, too few windows may match.
            with suppress(InputError):
                found[offset_km] = fit(start)
        if found:
            offsets = sorted(found, key=lambda offset: -found[offset].match)
            radii_km = boundary_km(earth, each.layer) + np.array(
                [found[o].model[end - 1] for o in offsets]
            )
            best[end - 1] = min(
                compress(offsets, abs(radii_km - radii_km[0]) <= apart_km / 2), key=abs
            )
            notes.append(
                _account(each.layer, radii_km.tolist(), [found[o].match for o in offsets], apart_km)
            )
    return best if best.any() else None, notes


def _slowest_above(earth: Earth, boundary: str) -> float:
    depth_km = earth.radius_km - boundary_km(earth, boundary)
    vs, vp = (float(value_at(earth, v, depth_km - 1e-3)) for v in (earth.vs_km_s, earth.vp_km_s))
    return vs or vp


def _account(boundary: str, radii_km: list[float], matches: list[float], apart_km: float) -> str:
    distinct: dict[float, float] = {}
    for radius_km, match in zip(radii_km, matches, strict=True):
        if all(abs(radius_km - other) > apart_km / 2 for other in distinct):
            distinct[radius_km] = match
    listed = ", ".join(f"{radius:.0f} km ({match:.2f})" for radius, match in distinct.items())
    rivals = [radius for radius, match in distinct.items() if match > _RIVAL * matches[0]][1:]
    verdict = "None rivals the first, which is refined."
    if rivals:
        verdict = (
            f"The first is refined, but {rivals[0]:.0f} km is a rival that its error does not "
            "cover. Add events, or use longer periods."
        )
    return (
        f"A rough search for the {BOUNDARY_NAMES[boundary]}'s radius from {len(radii_km)} starts "
        f"ended at these radii, with their match to the correlogram: {listed}. {verdict}"
    )
