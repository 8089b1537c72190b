"""Changes of speed at a date, which only the picks of later events feel.

They are solved for alongside the model, so the model is that of before.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray
from ccTomo.base.errors import InputError
from ccTomo.base.times import seconds_since_1970
from ccTomo.earth.fields import speed_percent
from ccTomo.earth.radial import Earth
from ccTomo.inverse.given import Given
from ccTomo.inverse.joint import stacked
from ccTomo.inverse.nuisance import Nuisance, gaussian_of, log_gain
from ccTomo.inverse.priors import dense_prior
from ccTomo.inverse.solver import Solution
from ccTomo.inverse.summary.error_budget import Leak
from ccTomo.inverse.summary.schema import ChangeRegion, ChangeSummary
from ccTomo.inverse.unknowns import Part, Unknowns, parts_of


@dataclass(frozen=True)
class Change:
    """`prior` takes unit variables to the part's cells, and `delays_s` takes them to the rows."""

    after: str
    part: Part
    is_later: BoolArray
    prior: FloatArray
    delays_s: FloatArray


def changes_of(earth: Earth, given: Given, unknowns: Sequence[Unknowns]) -> list[Change]:
    """Return the delays by unknowns that have a date."""
    if not unknowns:
        return []
    times_s, changes = np.concatenate([each.event_times_s() for each in given.sets]), []
    for each, part in zip(unknowns, parts_of(earth, unknowns), strict=True):
        is_later = times_s >= seconds_since_1970(each.after)
        if is_later.all() or not is_later.any():
            first, last = (np.datetime64(int(s), "s") for s in (times_s.min(), times_s.max()))
            raise InputError(
                f"after is {each.after}, and the picks' events are from {first} to {last}. Give a "
                "date with events on both sides."
            )
        prior = dense_prior(part)
        kernel = stacked([data.reference_operator((part.block,)) for data in given.sets])
        delays_s = kernel.matmat(prior) * is_later[:, None]
        changes.append(Change(str(each.after), part, is_later, prior, delays_s))
    return changes


def appraised(
    changes: Sequence[Change], solution: Solution, leak: Leak | None
) -> tuple[list[ChangeSummary], float]:
    """Return each change with its errors, and what must be added to the log of the evidence.

    The two spans have other paths, so structure that is not solved for can pose as a change. It is
    therefore fitted here too.
    """
    rest = Nuisance(solution, leak, np.ones(len(solution.latent), dtype=bool), "after")
    delays_s = np.hstack([each.delays_s for each in changes])
    curvature, pull, counted = gaussian_of(
        rest, delays_s, solution.problem.data_s, rest.prior_scale
    )
    gain = float(log_gain(curvature, pull))
    covariance = np.linalg.inv(curvature + np.eye(len(pull)))
    owner = np.repeat(np.arange(len(changes)), [each.prior.shape[1] for each in changes])
    found: list[ChangeSummary] = []
    for at, each in enumerate(changes):
        own, others, prior = owner == at, owner != at, rest.prior_scale * each.prior
        percent = speed_percent(prior @ (covariance @ pull)[own])
        std = 100 * np.sqrt(np.diag(prior @ covariance[np.ix_(own, own)] @ prior.T))
        gain_of_others = float(log_gain(curvature[np.ix_(others, others)], pull[others]))
        found.append(
            {
                "after": each.after,
                "layer": each.part.layer,
                "wave": each.part.block.wave,
                "picks_before": int(np.sum(~each.is_later)),
                "picks_after": int(np.sum(each.is_later)),
                "log_evidence_gain": gain - gain_of_others,
                "regions": _regions(each.part, percent, std),
            }
        )
    return found, gain - counted


def _regions(part: Part, percent: FloatArray, std_percent: FloatArray) -> list[ChangeRegion]:
    basis = part.block.basis
    radii, boxes = basis.radii_km.tolist(), basis.bounds().tolist()
    cells = [(radii[at : at + 2], box) for at in range(len(radii) - 1) for box in boxes]
    return [
        ChangeRegion(radius_km=span, lat=box[:2], lon=box[2:], percent=value, std_percent=std)
        for (span, box), value, std in zip(
            cells, percent.tolist(), std_percent.tolist(), strict=True
        )
    ]
