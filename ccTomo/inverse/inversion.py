"""The whole inversion: data in, a model with errors out."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ccTomo.base.arguments import typed
from ccTomo.base.arrays import AnyArray
from ccTomo.base.errors import InputError
from ccTomo.data.coda.table import Coda
from ccTomo.data.picks import Picks, join_columns, windows_of
from ccTomo.data.sets import Setting
from ccTomo.data.settings import Forward
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth
from ccTomo.forward.bases.blocks import Block, fills_shells
from ccTomo.forward.rays.corrections import Corrections
from ccTomo.inverse.appraisal import appraise
from ccTomo.inverse.changes import appraised
from ccTomo.inverse.error_options import add_jackknife, add_point_spreads, affordable_method
from ccTomo.inverse.evidence import evidence_entries
from ccTomo.inverse.fitting import Fitter
from ccTomo.inverse.given import Given, given_data
from ccTomo.inverse.posterior import Posterior
from ccTomo.inverse.projections import projections_of
from ccTomo.inverse.repeated import check_repeats
from ccTomo.inverse.result import Account, Inputs, Result
from ccTomo.inverse.settings import Errors, Solver
from ccTomo.inverse.shapes.errors import add_errors, posterior_with, with_shapes
from ccTomo.inverse.shapes.kinds import free_in
from ccTomo.inverse.shapes.search import search
from ccTomo.inverse.structure import STRUCTURE, appraise_structure, structure_of
from ccTomo.inverse.summary.error_budget import error_budget
from ccTomo.inverse.summary.fits import Fits, fit_columns
from ccTomo.inverse.summary.maps import maps_of, summary_of
from ccTomo.inverse.summary.notes import caveats
from ccTomo.inverse.unknowns import Unknowns, speeds_among

_NO_ERRORS = (
    'Errors were not computed. Set method = "probed" in [errors] for them; it takes longer.'
)


@typed
def invert(
    earth: Earth,
    picks: Picks | Coda | Mapping[str, Picks | Coda],
    unknowns: Unknowns | Block | Sequence[Unknowns | Block],
    *,
    corrections: Corrections | Mapping[str, Corrections] | None = None,
    forward: Forward | None = None,
    solver: Solver | None = None,
    errors: Errors | None = None,
    start: Sequence[Field] = (),
    weights: Mapping[str, float] | None = None,
    mass_kg: tuple[float, float] | None = None,
    inertia_factor: tuple[float, float] | None = None,
) -> Result:
    """Invert picks or coda for speed changes from a radial model, and appraise the answer.

    Measured picks bring their own errors, shared terms and kernels. Anything that you should know,
    such as picks with no ray, is in `result.summary["notes"]`; a solver that has not converged also
    warns.

    Parameters
    ----------
    earth : Earth
        The reference model.
    picks : Picks or Coda, or a dict of those
        From `measure`, `read_picks` or `read_coda`. Picks without a period are at 1 s. A dict
        inverts several jointly, and `summary["data"]` gives the fit of each by its name.
    unknowns : Unknowns or Block, or a list of them
        The layers and waves to solve for, with their bases and priors. A `Block` is on a basis of
        your own, and has the default prior of `Unknowns`: 2%, and smooth over 0.3 of its top's
        radius and 0.2 of its thickness. `Cells` are independent of one another.
    corrections : Corrections, or dict of Corrections, optional
        One for all the data, or by name. Data that a dict does not name get `Corrections()`.
    forward, solver, errors : Forward, Solver, Errors, optional
        Settings, named as the config's tables. The defaults are the config's.
    start : list of Field
        3-D models that the inversion starts from, and that the result includes.
    weights : dict of float, optional
        By name, a factor on the squared misfit: 0.25 counts data as if their errors were doubled.
    mass_kg, inertia_factor : (float, float), optional
        The planet's mass, and its mean moment of inertia over M R², each with its error. They are
        data on its boundaries and densities. Every layer's density is then solved for.

    Returns
    -------
    Result

    Examples
    --------
    >>> place = {"event_lat": 0, "event_lon": 0, "event_depth_km": 0, "lat1": 0, "lon1": 180}
    >>> early = Picks(**place, phase1="PKIKP", time_s=1211.6, sigma_s=0.1, period_s=1)
    >>> result = invert(Earth.load("ak135"), early, Unknowns("inner-core"))
    >>> result.velocity_percent(0, 0, 600).round(1)
    np.float64(1.0)
    """
    forward, solver, errors = forward or Forward(), solver or Solver(), errors or Errors()
    lasting, later = _by_date(unknowns)
    stated = [each for each in lasting if isinstance(each, Unknowns)]
    bulk = {"mass_kg": mass_kg, "inertia_factor": inertia_factor}
    structure = structure_of(earth, stated, _has_windows(picks), **bulk)
    lasting = speeds_among(lasting)

    def data_on(blocks: tuple[Block, ...]) -> Given:
        terms = errors.event_terms, errors.station_terms
        setting = Setting(
            earth,
            blocks,
            Corrections(),
            forward,
            start,
            *terms,
            structure.mean if structure else None,
        )
        return given_data(picks, setting, corrections, weights)

    fitter = Fitter(earth, data_on, later, forward, solver, errors.unsolved, structure)
    free = free_in(earth, lasting)
    _check_offered(picks, forward, bool(free), bool(later))
    repeated = check_repeats(picks)
    fitted, shapes = search(fitter, lasting, free) if free else (fitter.fit(lasting), None)
    parts, given, iterated = fitted.parts, fitted.given, fitted.iterated
    solution, is_simulated = iterated.solution, fitted.scatter is not None

    projections = projections_of(parts, earth.icb_radius_km)
    method = errors.method
    if method == "auto":
        method = affordable_method(given.sets, solution, errors)
    appraisal = appraise(solution, projections, method, errors.probes)
    needs_leak = method != "none" or bool(free or later or structure)
    leak, by_shapes = fitted.leak if needs_leak else None, None
    appraisal = leak.added_to(appraisal) if leak else appraisal
    if shapes:
        appraisal, by_shapes = with_shapes(appraisal, shapes, earth.icb_radius_km)

    fit = fit_columns(given, iterated, fitted.alongside)
    maps = maps_of(given.sets, appraisal, start)
    fits = Fits(given, iterated, fit)
    summary = summary_of(earth, appraisal, maps, fits, start)
    summary["error_budget"] = error_budget(appraisal, leak, by_shapes)
    further = 0.0
    if later:
        summary["changes"], further = appraised(fitted.changes, solution, leak)
    unresolved: list[str] = []
    if structure:
        found = appraise_structure(earth, structure, fitted.alongside[STRUCTURE], solution, leak)
        summary |= {"boundaries": found.boundaries, "properties": found.properties}
        further, unresolved = further + found.log_evidence_gain, found.notes
    if shapes:
        add_errors(summary["blocks"], projections, lasting, shapes)
        further += shapes.occam
    lacks_leak = errors.unsolved and not needs_leak
    further += fitted.iterated.log_gain_of_skips
    summary |= evidence_entries(appraisal, leak, lacks_leak, is_simulated, further)
    notes = [
        f"{name}: {note}" if len(given.splits) > 1 else note
        for name, each in summary["data"].items()
        for note in each["notes"]
    ]
    notes += unresolved + repeated + [_NO_ERRORS] * (method == "none")
    notes += shapes.notes if shapes else []
    inputs = _inputs(earth, given, errors, isinstance(picks, Mapping))
    if inputs.radial and not all(fills_shells(part.block.basis) for part in parts):
        notes.append("No radial model (model.nd) is given, since a Block may not fill its shells.")
        inputs = replace(inputs, radial=False)
    if errors.jackknife and is_simulated:
        notes.append(
            "No jackknife was made: with the wavefield, each event left out is a new inversion."
        )
    elif errors.jackknife:
        notes += add_jackknife(fitted, appraisal, maps, summary, fit)
    add_point_spreads(appraisal, maps, errors.point_spread)

    troubles = [
        *filter(None, (iterated.trouble, appraisal.trouble, shapes.trouble if shapes else ""))
    ]
    for trouble in troubles:
        warnings.warn(trouble, stacklevel=3)
    notes += caveats(given, maps, summary)
    summary = {"converged": not troubles, "notes": list(dict.fromkeys(troubles + notes))} | summary
    summary |= {"finite_frequency": forward.finite_frequency, "iterations": iterated.steps}
    kept = np.concatenate([given.kept(name) for name in given.splits])
    order = np.argsort(np.concatenate(given.places))
    fit = {name: column[order] for name, column in fit.items()}
    posterior = None if appraisal.factor is None else Posterior(appraisal.factor)
    posterior = posterior_with(posterior.factor, shapes) if posterior and shapes else posterior
    hidden = parts, maps, tuple(start), inputs, posterior
    return Result(solution.model, appraisal.resolution, kept, fit, summary, *hidden)


def _by_date(unknowns: object) -> tuple[list[Unknowns | Block], list[Unknowns]]:
    """Return the unknowns that all events feel, and those that only later ones do."""
    listed = tuple(unknowns) if isinstance(unknowns, list | tuple) else (unknowns,)
    if not all(isinstance(each, Unknowns | Block) for each in listed):
        raise InputError(
            f"unknowns is {unknowns!r:.60}. Give Unknowns, a Block, or a list of them."
        )
    later = [each for each in listed if isinstance(each, Unknowns) and each.after]
    if later and len(later) == len(listed):
        raise InputError(
            "all the unknowns have after, and a change needs a model of before. Add the same "
            "unknowns without after."
        )
    return [each for each in listed if each not in later], later


def _has_windows(picks: object) -> bool:
    """Whether any data are windows that know how they depend on the planet's boundaries."""
    data = picks.values() if isinstance(picks, Mapping) else [picks]
    tables = [windows_of(each) if isinstance(each, Picks) else None for each in data]
    return any(
        each and each.structure is not None and np.isfinite(each.structure).any() for each in tables
    )


def _check_offered(picks: object, forward: Forward, is_free: bool, is_dated: bool) -> None:
    """Refuse what only rays can give, before any long work."""
    data = picks.values() if isinstance(picks, Mapping) else [picks]
    has_coda = any(isinstance(each, Coda) for each in data)
    if is_free and has_coda:
        raise InputError(
            'the wavefield cannot search for a "free" shape, since each trial would be a '
            "simulation. Find the shape with picks, and give it as numbers."
        )
    if is_dated and has_coda:
        raise InputError(
            "after needs picks. With the wavefield, invert each span of time on its own, by start "
            "and end in [select]."
        )
    if (is_free or is_dated) and forward.finite_frequency:
        raise InputError(
            'a "free" shape and after follow rays, so their errors would not hold at finite '
            "frequency. Set finite_frequency = false."
        )


def _inputs(earth: Earth, given: Given, errors: Errors, is_joint: bool) -> Inputs:
    """Return what the files and the report need to know of the data."""
    lengths = [len(given.kept(name)) for name in given.splits]
    tables = [each.table for each in given.splits.values()]
    table: dict[str, AnyArray] = dict(tables[0])
    if is_joint:
        names = np.repeat(np.array(list(given.splits), dtype="T"), lengths)
        joined = join_columns(tables, lengths)
        table = {"data": names} | {"input_" * (k == "data") + k: v for k, v in joined.items()}
    accounts = [
        Account(member.name, member.data.kind, rows, member.data.geometry, member.data.findings())
        for member, rows in zip(given.members, given.places, strict=True)
    ]
    radial = any(each.separates_layers for each in given.sets)
    return Inputs(earth, table, lengths, accounts, radial, errors.point_spread)
