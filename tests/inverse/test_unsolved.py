"""Errors that include the layers and the crust that are not solved for."""

import numpy as np
import pytest

import ccTomo
from ccTomo.earth import fields
from tests.helpers import NO_CORRECTIONS, constituents


def invert(earth, picks, unknowns=None, unsolved=True):
    unknowns, errors = unknowns or ccTomo.Unknowns(), ccTomo.Errors(unsolved=unsolved)
    return ccTomo.invert(earth, picks, unknowns, corrections=NO_CORRECTIONS, errors=errors).summary


def test_a_mantle_and_outer_core_that_differ_lie_within_the_inner_cores_error(ak135):
    target = [
        fields.uniform(ak135.radii_km(layer), -0.3, "P") for layer in ("mantle", "outer-core")
    ]
    picks = ccTomo.synthetic_picks(ak135, constituents(200), target, noise_s=0.5)
    (honest,), (bare,) = (invert(ak135, picks, unsolved=each)["blocks"] for each in (True, False))
    assert honest["mean_percent"] == bare["mean_percent"] < -1
    assert abs(bare["mean_percent"]) > 20 * bare["mean_std_percent"]
    assert abs(honest["mean_percent"]) < 1.5 * honest["mean_std_percent"]


def test_the_budget_is_each_layers_prior_times_its_share_of_the_path(ak135):
    picks = ccTomo.synthetic_picks(ak135, constituents(200), [], noise_s=0.5)
    (budget,) = invert(ak135, picks)["error_budget"]
    parts = budget["unsolved_percent"]
    # A diameter spends 218 s in the inner core, 484 s in the outer and 511 s in the mantle.
    assert parts["outer-core P"] == pytest.approx(np.hypot(0.3, 0.25 / 6**0.5) * 484 / 218, rel=0.2)
    assert parts["mantle P"] == pytest.approx(np.hypot(0.3, 0.3 / 8**0.5) * 511 / 218, rel=0.2)
    assert parts["mantle S"] == 0 and "crust" not in parts
    rest = [budget["noise_percent"], budget["prior_percent"], *parts.values()]
    assert np.linalg.norm(rest) == pytest.approx(budget["total_percent"])
    (bare,) = invert(ak135, picks, unsolved=False)["blocks"]
    assert np.hypot(*rest[:2]) == pytest.approx(bare["mean_std_percent"], rel=1e-3)


def test_too_few_picks_are_said_to_be_so(ak135):
    picks = ccTomo.synthetic_picks(ak135, constituents(3), [], noise_s=0.5)
    assert any("Only 3 picks" in note for note in invert(ak135, picks)["notes"])
