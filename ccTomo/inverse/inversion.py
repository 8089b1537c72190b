"""The whole inversion: picks in, a model with errors out."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ccTomo.base.arguments import typed
from ccTomo.base.arrays import FloatArray, require
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.constituents.picks import Picks, against_synthetic, is_window, periods_of, windows_of
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth
from ccTomo.inverse.appraisal import appraise
from ccTomo.inverse.drift import Drift
from ccTomo.inverse.error_options import (
    Errors,
    add_jackknife,
    add_point_spreads,
    affordable_method,
    noise_for,
)
from ccTomo.inverse.iteration import Forward, iterate, most_iterations
from ccTomo.inverse.priors import pattern_numbers, prior_operator
from ccTomo.inverse.projections import projections_of
from ccTomo.inverse.result import Result
from ccTomo.inverse.solver import Problem, Solver
from ccTomo.inverse.summary.error_budget import error_budget, leak_of
from ccTomo.inverse.summary.maps import maps_of, summary_of
from ccTomo.inverse.summary.notes import caveats, check_residuals
from ccTomo.inverse.unknowns import Unknowns, parts_of
from ccTomo.inverse.unsolved import fitted_delays, radial_freedom, unsolved_delays
from ccTomo.kernels.blocks import Block
from ccTomo.kernels.kernel import (
    TracedPicks,
    describe_missing,
    integrate,
    trace_picks,
)
from ccTomo.kernels.window_kernels import window_delays
from ccTomo.rays.corrections import Corrections, correction_columns
from ccTomo.rays.delays import field_delays
from ccTomo.rays.layers import segments_of


@typed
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
    corrections = corrections or Corrections()
    parts = parts_of(earth, (unknowns,) if isinstance(unknowns, Unknowns) else tuple(unknowns))
    blocks = tuple(part.block for part in parts)
    size = sum(block.basis.size for block in blocks)
    check_memory(8.0 * 1000 * size, f"a model of {size:,} unknowns", "Use a coarser basis.")
    require(np.isfinite(picks.time_s), picks.time_s, "time_s is {}. Every pick needs a time.")
    if forward.finite_frequency and np.isnan(picks.period_s).any():
        raise InputError("finite_frequency needs the period of every pick. Give period_s.")
    prior = prior_operator(parts)
    traced = trace_picks(earth, picks)
    notes = [] if traced.kept.all() else [describe_missing(picks, traced)]
    if not len(traced.picks):
        raise InputError(f"no pick has a ray in {earth.name}. Check the phases and distances.")

    fit, remarks = _fit_columns(traced, blocks, corrections, start)
    notes += remarks + check_residuals(traced.picks, fit["residual_before_s"])
    kernel = integrate(
        traced, blocks, period_s=traced.picks.period_s if forward.finite_frequency else None
    )
    noise, unsolved = noise_for(traced.picks, errors), None
    if windows_of(traced.picks):
        unsolved = unsolved_delays(traced, parts, corrections, errors.unsolved)
        alongside = np.hstack([radial_freedom(traced), unsolved.delays_s])
        noise = noise.plus(alongside)
    problem = Problem(
        kernel.operator, prior, noise, fit["residual_before_s"], pattern_numbers(parts)
    )
    asked, allowed = forward.iterations > 1, most_iterations(forward, 2) > 1
    drift = Drift(traced, blocks, corrections, start, tables=asked, iterated=allowed)
    iterated = iterate(traced, parts, problem, solver, forward, drift)
    problem, solution = iterated.problem, iterated.solution
    notes += iterated.notes
    if unsolved:
        fit["unsolved_s"] = fitted_delays(alongside, problem, solution)
    after = solution.residual_s - fit.get("unsolved_s", 0)
    fit |= {"residual_after_s": after, "weight": solution.pick_weights * ~iterated.trust.skipped}
    if drift.bent.any():
        fit["bending_s"] = iterated.trust.bending_s

    projections = projections_of(parts, earth.icb_radius_km)
    method = (
        errors.method if errors.method != "auto" else affordable_method(kernel, solution, errors)
    )
    appraisal = appraise(
        problem, solution, projections.to_maps, projections.to_means, method, errors.probes
    )
    if method == "none":
        notes.append(
            'Errors were not computed. Set method = "probed" in [errors] for them; it takes longer.'
        )
    elif errors.unsolved and not unsolved:
        unsolved = unsolved_delays(traced, parts, corrections, True)
    leak = leak_of(unsolved, problem, solution) if unsolved and method != "none" else None
    appraisal = leak.added_to(appraisal, projections) if leak else appraisal
    maps = maps_of(kernel, parts, projections, solution.model, appraisal, start)
    summary = summary_of(traced, parts, projections, maps, fit, problem, solution, appraisal, start)
    summary["picks"] |= iterated.trust.counts()
    summary["error_budget"] = error_budget(parts, projections, problem, solution, appraisal, leak)
    if errors.jackknife:
        notes += add_jackknife(traced.picks, problem, solution, solver, projections, maps, summary)
    add_point_spreads(problem, solution, solver, parts, projections, maps, errors.point_spread)

    troubles = [trouble for trouble in (iterated.trouble, appraisal.trouble) if trouble]
    for trouble in troubles:
        warnings.warn(trouble, stacklevel=3)
    notes += caveats(traced, fit, maps, summary)
    summary = {"converged": not troubles, "notes": troubles + notes} | summary
    summary |= {"finite_frequency": forward.finite_frequency, "iterations": iterated.steps}
    return Result(
        solution.model, appraisal.resolution, traced.kept, fit, summary, parts, maps, tuple(start)
    )


def _fit_columns(
    traced: TracedPicks, blocks: Sequence[Block], corrections: Corrections, start: Sequence[Field]
) -> tuple[dict[str, FloatArray], list[str]]:
    """Return the predicted times, each correction and the residuals that are left to explain."""
    picks = traced.picks
    raw = ~against_synthetic(picks)
    lateral = any(block.basis.lateral_size > 1 or block.cos_power for block in blocks)
    if lateral and not (raw | is_window(picks)).all():
        raise InputError(
            "delays of whole features average over the globe, so they see only radial structure. "
            'Use basis = "shells" without anisotropy, or leave out reference_correlogram.'
        )
    weights = sparse.diags_array(raw, dtype=float) @ traced.weights
    period = periods_of(picks)
    columns, notes = correction_columns(traced.earth, traced.rays, weights, period, corrections)
    for name, fields in (("mantle", corrections.mantle), ("start", start)):
        if fields and (lacking := _waves_of(traced) - {field.wave for field in fields}):
            notes.append(
                f"The {name} model has no {lacking.pop()} speeds, so it changes no such leg."
            )
    if np.isnan(picks.period_s).any() and (corrections.dispersion or corrections.crust):
        notes.append(
            "Picks with no period are corrected at 1 s. Coda picks need period_s in [picks]."
        )
    if start:
        columns["start"] = traced.weights @ field_delays(
            traced.earth, traced.rays, start, step_km=100
        )
    notes = notes if raw.any() else []
    if windows := windows_of(picks):
        columns["mantle"] += window_delays(windows, corrections.mantle)
        if start:
            columns["start"] += window_delays(windows, start)
        columns["ellipticity"] += corrections.ellipticity * np.nan_to_num(windows.ellipticity_s)
        if corrections.ellipticity and np.isnan(windows.ellipticity_s[windows.is_window]).any():
            notes.append("Windows that were measured without ellipticity get no correction for it.")
    fit = {"predicted_s": traced.predicted_s} | {f"{name}_s": v for name, v in columns.items()}
    return fit | {"residual_before_s": picks.time_s - sum(fit.values())}, notes


def _waves_of(traced: TracedPicks) -> set[str]:
    counts = np.sum([phase.counts for phase in traced.rays.phases], axis=0)
    return {wave for wave in "PS" if counts[segments_of(wave)].any()}
