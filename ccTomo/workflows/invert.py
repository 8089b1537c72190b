"""`cctomo invert`: picks to a model, residuals and a report."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ccTomo.base.errors import InputError, located
from ccTomo.config.tables import PicksTable
from ccTomo.data.coda.table import Coda
from ccTomo.data.picks import Kind, Picks, is_kind, join_picks, no_picks, windows_of, with_period
from ccTomo.data.settings import Forward
from ccTomo.earth.fields import Field
from ccTomo.forward.bases.blocks import is_lateral
from ccTomo.forward.rays.corrections import Corrections
from ccTomo.inverse import inversion
from ccTomo.inverse.given import LONE_NAME
from ccTomo.inverse.result import Result
from ccTomo.inverse.unknowns import parts_of
from ccTomo.io.results.picks_file import read_picks
from ccTomo.plots.report import Section
from ccTomo.stages import result_files
from ccTomo.workflows.pick import measure, pick_again
from ccTomo.workflows.run import Run
from ccTomo.workflows.start import start_of
from ccTomo.workflows.wavefield import WAVEFIELD, config_coda, uses_wavefield
from ccTomo.workflows.windows import measure_windows


def invert(run: Run) -> None:
    """Invert the config's data."""
    check_unknowns(run)
    tables, start = run.config.tables, start_of(run)
    corrections, other = run.corrections, compared(run)
    further = dict[str, Picks | Coda](further_data(run))
    # What [[data]] says of its corrections overrides [corrections], key by key.
    own = {
        each.name: run.corrections_of(
            tables.corrections.model_copy(update=each.corrections.model_dump(exclude_unset=True))
        )
        for each in tables.data
    }

    def solved(picks: Picks) -> Result:
        data = {**named_data(run, picks), **further}
        by_name = {name: own.get(name, corrections) for name in data}
        return solve(run, data, by_name, tables.forward, start)

    with run.publishing() as stage:
        picks = picks_to_invert(run, stage)
        if uses_wavefield(run):
            further[WAVEFIELD] = config_coda(run, stage)
        result = solved(picks)
        if _should_pick_again(run, result):
            result = solved(pick_again(run, stage, picks, result))
        write_outputs(run, stage, run.section("invert", "Inversion"), result, other)


def check_unknowns(run: Run) -> None:
    """Refuse unknowns that the model cannot have, before any long work."""
    earth = run.earth
    with located(run.config.file):
        parts_of(earth, run.config.tables.unknowns)


def compared(run: Run) -> dict[str, Sequence[Field]]:
    """Return the model that the report shows beside the result, by its name."""
    name = run.config.tables.wavefield.compare
    return {Path(name).stem: run.model(name, "P")} if name else {}


def read_table(run: Run, table: PicksTable) -> Picks:
    picks = read_picks(run.input(table.file))
    return picks if table.period_s is None else with_period(picks, table.period_s)


def further_data(run: Run) -> dict[str, Picks]:
    """Return the picks of each [[data]]."""
    return {each.name: read_table(run, each) for each in run.config.tables.data}


def named_data(run: Run, picks: Picks) -> dict[str, Picks]:
    """Return the config's own picks by name. Beside other data, each method's have its name."""
    tables = run.config.tables
    if not tables.data and not uses_wavefield(run):
        return {LONE_NAME: picks}
    names = np.full(len(picks), LONE_NAME, dtype="T")
    if tables.waveforms.files:
        for method, kind in (("constituents", Kind.BEAM), ("correlogram", Kind.WINDOW)):
            names[is_kind(picks, kind) & (method in tables.measure.methods)] = method
    return {name: picks.select(names == name) for name in dict.fromkeys(names.tolist())}


def solve(
    run: Run,
    data: Mapping[str, Picks | Coda],
    corrections: Corrections | Mapping[str, Corrections],
    forward: Forward,
    start: Sequence[Field] = (),
) -> Result:
    """Run the inversion with the config's unknowns, weights, solver and errors."""
    tables = run.config.tables
    source = run.config.file
    is_joint = bool(tables.data) or len(data) > 1
    if tables.picks and not is_joint:
        source = run.config.path(tables.picks.file)
    # The result's notes repeat every warning, and they are shown.
    with warnings.catch_warnings(action="ignore", category=UserWarning), located(source):
        return inversion.invert(
            run.earth,
            data if is_joint else next(iter(data.values())),
            tables.unknowns,
            corrections=corrections,
            forward=forward,
            solver=tables.solver,
            errors=tables.errors,
            start=start,
            weights={each.name: each.weight for each in tables.data},
            mass_kg=tables.earth.mass_kg,
            inertia_factor=tables.earth.inertia_factor,
        )


def write_outputs(
    run: Run, stage: Path, section: Section, result: Result, other: Mapping[str, Sequence[Field]]
) -> None:
    """Write the result's files, and fill its section of the report and the summary."""
    result = result_files.with_comparison(result, other)
    result_files.write_outputs(stage, section, result, run.config.text, run.checksums, other)
    run.summary |= result.summary | {"input_sha256": run.checksums}


def picks_to_invert(run: Run, stage: Path) -> Picks:
    """Return the config's table of picks, or those measured on its waveforms, or both."""
    tables = run.config.tables
    table = read_table(run, tables.picks) if tables.picks else None
    settings, has_files = tables.measure, bool(tables.waveforms.files)
    if tables.data and table is None and not has_files:
        run.input_notes += _unmeasured(run, no_picks())
        return no_picks()
    if settings.methods == (WAVEFIELD,) and not settings.reference_correlogram:
        return table or no_picks()
    wants_windows = "correlogram" in settings.methods and has_files
    if table is not None and not settings.reference_correlogram:
        run.input_notes += _unmeasured(run, table)
        if not wants_windows or windows_of(table):
            return table
        return join_picks([table, measure_windows(run, stage)])
    if tables.waveforms.files is None:
        raise run.config.lacks(
            "[picks] or [waveforms]", "Give a file of picks, or files and events."
        )
    picks = join_picks([measure(run, stage), table or no_picks()])
    if not len(picks) and not uses_wavefield(run):
        raise InputError(f"{run.config.file}: no pick was accepted. Run cctomo pick to see why.")
    return picks


def _unmeasured(run: Run, table: Picks) -> list[str]:
    """Return a note on each method that the config asks for and a table of picks displaces."""
    tables, is_stated = run.config.tables, run.config.states("measure", "methods")
    methods = [each for each in tables.measure.methods if each != WAVEFIELD]
    if not tables.waveforms.files:
        note = f"Nothing was measured by {' or '.join(methods)}, since [waveforms] has no files."
        return [note] * (is_stated and bool(methods))
    notes = []
    if "constituents" in methods and (is_stated or not is_kind(table, Kind.BEAM).any()):
        notes.append(
            "No constituents were measured on the waveforms, since the file in [picks] takes their "
            "place. To invert both, give that file in [[data]]."
        )
    if "correlogram" in methods and windows_of(table):
        notes.append(
            "No correlogram was measured, since the file in [picks] holds windows already."
        )
    return notes


def _should_pick_again(run: Run, result: Result) -> bool:
    """Whether this run picked constituents, and then bent them through a lateral model."""
    lateral = any(is_lateral(part.block) for part in result._parts)
    bent = "bending_s" in result.fit and len(result.summary["iterations"]) > 1
    return "pick" in run.summary and lateral and bent and result.converged
