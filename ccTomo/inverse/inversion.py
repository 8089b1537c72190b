"""The whole inversion: picks in, a model with errors out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import FloatArray, require
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.constituents.picks import Picks, against_synthetic, is_stacked
from ccTomo.earth.fields import Field, speed_percent, total_percent
from ccTomo.earth.radial import Earth
from ccTomo.inverse import findings
from ccTomo.inverse.appraisal import Appraisal, appraise, jackknife, point_spread
from ccTomo.inverse.iteration import Forward, iterate
from ccTomo.inverse.model import cell_centres
from ccTomo.inverse.noise import Noise, event_codes, noise_of
from ccTomo.inverse.priors import pattern_numbers, prior_operator
from ccTomo.inverse.readings import Readings, readings_of
from ccTomo.inverse.result import RESOLVED_BELOW, Map, Result
from ccTomo.inverse.solver import Problem, Solution, Solver, l_curve
from ccTomo.inverse.unknowns import Part, Unknowns, parts_of
from ccTomo.kernels.blocks import Block, column_slices
from ccTomo.kernels.kernel import (
    Kernel,
    TracedPicks,
    coverage,
    describe_missing,
    entry_count,
    integrate,
    trace_picks,
)
from ccTomo.rays.corrections import Corrections, correction_columns
from ccTomo.rays.delays import field_delays

# A shared term that is switched on without a size gets this share of the median pick error.
_TERM_SHARE = 0.3
# Exact errors are chosen while patterns times kernel entries stays below this.
_EXACT_WORK = 4e10
# With a sampled spectrum, probes are chosen while their count times kernel entries is below this.
_PROBED_WORK = 2e9
_MOST_JACKKNIFE_GROUPS = 50
# A residual this many errors and this many seconds from the model is no measurement of its phase.
_WILD_SIGMAS, _WILD_S = 10, 60


@dataclass(frozen=True)
class Errors:
    """How errors are modelled and computed.

    `event_terms` and `station_terms` allow for errors that picks share: True, False, or the size
    of such an error in s. They are on for ccTomo's own picks and off for tables unless set.
    `point_spread` lists (lat, lon, radius_km) places at which to recover a spike.
    """

    method: Literal["auto", "exact", "probed", "none"] = "auto"
    probes: int = 256
    event_terms: bool | float | None = None
    station_terms: bool | float | None = None
    jackknife: bool = False
    point_spread: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        if (
            self.method not in ("auto", "exact", "probed", "none")
            or not 8 <= self.probes <= 100_000
        ):
            raise InputError("method is auto, exact, probed or none, and probes is 8 to 100000.")
        if min(self.event_terms or 0, self.station_terms or 0) < 0:
            raise InputError("event_terms and station_terms are true, false or a size in s.")
        if any(abs(lat) > 90 for lat, _, _ in self.point_spread):
            raise InputError("a point_spread place is [lat, lon, radius_km], with lat up to 90.")


def invert(
    earth: Earth,
    picks: Picks,
    unknowns: Unknowns | Sequence[Unknowns],
    *,
    corrections: Corrections | None = None,
    forward: Forward | None = None,
    solver: Solver | None = None,
    errors: Errors | None = None,
    start: Sequence[Field] = (),
) -> Result:
    """Invert picks for speed changes from a radial model, and appraise the answer.

    Picks without a period are taken to be at 1 s. `start` holds 3-D models that the inversion
    starts from, and that the result includes. Anything that a user should know, such as picks
    with no ray, is in `result.summary["notes"]`; a solver that has not converged also warns.
    """
    forward, solver, errors = forward or Forward(), solver or Solver(), errors or Errors()
    parts = parts_of(earth, (unknowns,) if isinstance(unknowns, Unknowns) else tuple(unknowns))
    blocks = tuple(part.block for part in parts)
    size = sum(block.basis.size for block in blocks)
    check_memory(8.0 * 1000 * size, f"a model of {size:,} unknowns", "Use a coarser basis.")
    require(np.isfinite(picks.time_s), picks.time_s, "time_s is {}. Every pick needs a time.")
    prior = prior_operator(parts)
    traced = trace_picks(earth, picks)
    notes = [] if traced.kept.all() else [describe_missing(picks, traced)]
    if not len(traced.picks):
        raise InputError(f"no pick has a ray in {earth.name}. Check the phases and distances.")

    fit, remarks = _fit_columns(traced, blocks, corrections or Corrections(), start)
    notes += remarks + _plausibility(traced.picks, fit["residual_before_s"])
    kernel = integrate(
        traced, blocks, period_s=traced.picks.period_s if forward.finite_frequency else None
    )
    problem = Problem(
        kernel.operator,
        prior,
        _noise(traced.picks, errors),
        fit["residual_before_s"],
        pattern_numbers(parts),
    )
    iterated = iterate(traced, parts, problem, solver, forward)
    problem, solution = iterated.problem, iterated.solution
    notes += iterated.notes
    fit |= {"residual_after_s": solution.residual_s, "weight": solution.pick_weights}

    readings = readings_of(parts)
    method = (
        errors.method if errors.method != "auto" else _affordable_method(kernel, solution, errors)
    )
    appraisal = appraise(problem, solution, readings.many, readings.few, method, errors.probes)
    if method == "none":
        notes.append(
            'Errors were not computed. Set method = "probed" in [errors] for them; it takes longer.'
        )
    maps = _maps(kernel, parts, readings, solution.model, appraisal, start)
    summary = _summary(traced, parts, readings, maps, fit, problem, solution, appraisal)
    if errors.jackknife:
        notes += _add_jackknife(traced.picks, problem, solution, solver, readings, maps, summary)
    _add_point_spreads(problem, solution, solver, parts, readings, maps, errors.point_spread)

    troubles = [trouble for trouble in (iterated.trouble, appraisal.trouble) if trouble]
    for trouble in troubles:
        warnings.warn(trouble, stacklevel=2)
    notes += _caveats(traced.picks, fit, maps, summary)
    summary = {"converged": not troubles, "notes": troubles + notes} | summary
    summary["iterations"] = iterated.steps
    return Result(
        solution.model, appraisal.resolution, traced.kept, fit, summary, parts, maps, tuple(start)
    )


def _affordable_method(
    kernel: Kernel, solution: Solution, errors: Errors
) -> Literal["exact", "probed", "none"]:
    entries = entry_count(kernel)
    if solution.spectrum.exact:
        return "exact" if len(solution.spectrum.values) * entries < _EXACT_WORK else "probed"
    return "probed" if errors.probes * (entries + 100 * kernel.shape[1]) < _PROBED_WORK else "none"


def _fit_columns(
    traced: TracedPicks, blocks: Sequence[Block], corrections: Corrections, start: Sequence[Field]
) -> tuple[dict[str, FloatArray], list[str]]:
    """Return the predicted times, each correction and the residuals that are left to explain."""
    picks = traced.picks
    raw = ~against_synthetic(picks)
    if not raw.all() and any(block.basis.lateral_size > 1 or block.cos_power for block in blocks):
        raise InputError(
            "delays of whole features average over the globe, so they see only radial structure. "
            'Use basis = "shells" without anisotropy, or leave out reference_correlogram.'
        )
    weights = sparse.diags_array(raw, dtype=float) @ traced.weights
    period = np.nan_to_num(picks.period_s, nan=1.0)
    columns, notes = correction_columns(traced.earth, traced.rays, weights, period, corrections)
    if start:
        columns["start"] = weights @ field_delays(traced.earth, traced.rays, start, step_km=100)
    fit = {"predicted_s": traced.predicted_s} | {f"{name}_s": v for name, v in columns.items()}
    return fit | {"residual_before_s": picks.time_s - sum(fit.values())}, notes if raw.any() else []


def _plausibility(picks: Picks, residual_s: FloatArray) -> list[str]:
    """Refuse times that are plainly residuals, and point out picks far from their prediction."""
    expected = picks.time_s - residual_s
    if (
        np.mean(np.abs(picks.time_s) < 0.3 * np.abs(expected)) > 0.5
        and np.median(np.abs(expected)) > 1
    ):
        raise InputError(
            f"time_s looks like residuals: its median size is {np.median(np.abs(picks.time_s)):.1f} s "
            f"where the model predicts {np.median(np.abs(expected)):.1f} s. Give the observed time "
            "of phase1 less that of phase2."
        )
    wild = np.abs(residual_s) > np.maximum(_WILD_SIGMAS * picks.sigma_s, _WILD_S)
    advice = "Check their phases, signs, slownesses and coordinates."
    if wild.mean() > 0.5:
        raise InputError(f"most picks are over {_WILD_S} s from their predicted times. {advice}")
    note = f"{wild.sum()} picks are over {_WILD_S} s from their predicted times. {advice}"
    return [note] if wild.any() else []


def _noise(picks: Picks, errors: Errors) -> Noise:
    def size(setting: bool | float | None) -> float:
        setting = is_stacked(picks) if setting is None else setting
        return _TERM_SHARE * float(np.median(picks.sigma_s)) if setting is True else float(setting)

    return noise_of(picks, size(errors.event_terms), size(errors.station_terms))


def _maps(
    kernel: Kernel,
    parts: Sequence[Part],
    readings: Readings,
    model: FloatArray,
    appraisal: Appraisal,
    start: Sequence[Field],
) -> tuple[Map, ...]:
    values = speed_percent(readings.many @ model)
    columns = column_slices(kernel.blocks)
    maps = []
    for each in readings.maps:
        part = parts[each.part]
        layers = {
            "percent": values[each.rows],
            "std_percent": 100 * appraisal.posterior.std[each.rows],
            "prior_std_percent": 100 * appraisal.prior.std[each.rows],
            "coverage_s": coverage(kernel, replace(part.block, basis=each.grid, cos_power=0)),
        }
        if each.grid is part.block.basis:
            layers["resolution"] = appraisal.resolution[columns[each.part]]
        label = f"{part.layer} anisotropy"
        if each.quantity == "speed":
            label = part.label
            layers["percent"] += total_percent(start, part.block.wave, cell_centres(each.grid))
        maps.append(Map(label, part.block.wave, each.quantity, each.grid, layers))
    return tuple(maps)


def _summary(
    traced: TracedPicks,
    parts: Sequence[Part],
    readings: Readings,
    maps: Sequence[Map],
    fit: dict[str, FloatArray],
    problem: Problem,
    solution: Solution,
    appraisal: Appraisal,
) -> dict[str, Any]:
    picks, model = traced.picks, solution.model
    misfit = {}
    for when in ("before", "after"):
        residual = fit[f"residual_{when}_s"]
        misfit[f"rms_{when}_s"] = float(np.sqrt(np.mean(residual**2)))
        misfit[f"chi2_per_pick_{when}"] = float(np.mean((residual / picks.sigma_s) ** 2))
    curve = l_curve(problem, solution, appraisal.spectrum)
    return {
        "earth": traced.earth.name,
        "picks": {
            "given": len(traced.kept),
            "used": len(picks),
            "without_ray": int((~traced.kept).sum()),
            "down_weighted": int((solution.pick_weights < 1).sum()),
            "events": len(np.unique(event_codes(picks)[~against_synthetic(picks)])),
            "rays": len(traced.rays),
        },
        "blocks": findings.block_findings(parts, readings, maps, model, appraisal),
        "misfit": misfit,
        "mean_corrections_s": {
            name[:-2]: float(column.mean())
            for name, column in fit.items()
            if name.endswith("_s") and not name.startswith(("predicted", "residual"))
        },
        "solver": {
            "weight": solution.weight,
            "noise_scale": solution.noise_scale,
            "prior_scale": solution.prior_scale,
            "resolved_patterns": solution.resolved,
            "lsmr_iterations": solution.iterations,
            "errors": appraisal.method,
            "shared_terms": problem.noise.terms.shape[1],
        },
        "trade_offs": findings.trade_offs(parts, readings, appraisal),
        "anisotropy": findings.anisotropy_findings(readings, model, appraisal),
        "inner_core": findings.inner_core_elasticity(
            traced.earth, parts, readings, model, appraisal
        ),
        "l_curve": dict(zip(("weight", "misfit", "model_norm"), curve.T.tolist(), strict=True)),
    }


def _add_jackknife(
    picks: Picks,
    problem: Problem,
    solution: Solution,
    solver: Solver,
    readings: Readings,
    maps: Sequence[Map],
    summary: dict[str, Any],
) -> list[str]:
    """Add the jackknife's errors to the maps and the summary, or return why there are none."""
    group = event_codes(picks) % _MOST_JACKKNIFE_GROUPS
    count = int(group.max()) + 1
    if count < 3:
        return ["No jackknife was made: it needs at least three events."]
    models = np.array(list(jackknife(problem, solution, solver, group))).T

    def spread(values: FloatArray) -> FloatArray:
        return np.asarray(100 * np.sqrt(count - 1) * values.std(axis=-1))

    by_cell = spread(readings.many @ models)
    for source, each in zip(readings.maps, maps, strict=True):
        each.layers["jackknife_std_percent"] = by_cell[source.rows]
    for block, rows in zip(summary["blocks"], readings.patterns.values(), strict=True):
        block["mean_jackknife_std_percent"] = float(spread(readings.few[rows.start] @ models))
    summary["solver"]["jackknife_groups"] = count
    return []


def _add_point_spreads(
    problem: Problem,
    solution: Solution,
    solver: Solver,
    parts: Sequence[Part],
    readings: Readings,
    maps: Sequence[Map],
    places: Sequence[tuple[float, float, float]],
) -> None:
    """Add to every map what is recovered of a spike, of height 1, at each place."""
    for number, place in enumerate(places, start=1):
        spike = np.zeros(len(solution.model))
        for part, columns in zip(parts, column_slices([p.block for p in parts]), strict=True):
            row = part.block.basis.sampling(*np.array(place, dtype=float)[:, None]).toarray()[0]
            if row.any() and not spike.any():
                spike[columns] = row / (row @ row)
        if not spike.any():
            raise InputError(
                f"point_spread place {list(place)} is in none of the unknowns. Move it."
            )
        recovered = readings.many @ point_spread(problem, solution, solver, spike)
        for source, each in zip(readings.maps, maps, strict=True):
            each.layers[f"point_spread_{number}"] = recovered[source.rows]


def _caveats(
    picks: Picks, fit: dict[str, FloatArray], maps: Sequence[Map], summary: dict[str, Any]
) -> list[str]:
    notes = [
        f"No ray crosses {each.label}: its values are the prior's, not the data's."
        for each in maps
        if not each.layers["coverage_s"].any()
    ]
    notes += [
        f"The mean {block['wave']} speed of the {block['layer']} is unresolved: it is mostly the prior's."
        for block in summary["blocks"]
        if block["mean_std_percent"] > RESOLVED_BELOW * block["prior_by_degree_percent"][0]
    ]
    if against_synthetic(picks).any():
        notes.append(
            "Delays of whole features get no corrections. Whatever the reference lacks (ellipticity, "
            "oceans, a 3-D mantle) is taken for structure, and is not in the errors."
        )
    patterns = summary["solver"]["resolved_patterns"]
    if summary["picks"]["events"] == 1:
        notes.append(
            f"All picks come from one earthquake, which resolves little: {patterns:.1f} "
            "independent numbers here. Steep rays from one source stay near one diameter of the "
            "planet, so a mean is mostly that of this diameter, and lateral detail is weak evidence."
        )
    if (scale := summary["solver"]["noise_scale"]) > 1.5:
        notes.append(f"The picks scatter {scale:.1f} times more than sigma_s; errors allow for it.")
    raw, corrected = np.std(picks.time_s - fit["predicted_s"]), np.std(fit["residual_before_s"])
    if len(picks) > 20 and corrected > max(1.3 * raw, 0.1):
        notes.append(
            f"Corrections raise the scatter from {raw:.2g} to {corrected:.2g} s, so the picks do not "
            "follow their rays. They may be corrected already, or have been picked in a narrow "
            "window about uncorrected times."
        )
    if np.isnan(picks.period_s).any() and (np.abs(picks.time_s) > 2000).any():
        notes.append("No period is given, so 1 s was assumed. Coda picks need period_s in [picks].")
    return notes
