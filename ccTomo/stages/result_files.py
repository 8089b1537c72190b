"""The files of an inversion, which the command and `Result.write` share."""

import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccTomo.base.errors import InputError
from ccTomo.earth.fields import Field
from ccTomo.earth.gridded import GriddedModel, on_grid
from ccTomo.earth.structure import with_structure
from ccTomo.forward.bases.radial_mean import mean_model
from ccTomo.forward.modes.structure import mean_earth
from ccTomo.inverse.result import Inputs, Result
from ccTomo.inverse.structure import change_in
from ccTomo.inverse.summary.comparison import lateral_mantle, likeness, model_of, vertical_time
from ccTomo.inverse.unknowns import blocks_of
from ccTomo.io.models.radial_model_file import write_radial_model
from ccTomo.io.output import write_csv
from ccTomo.io.results.exports import write_netcdf, write_vtk
from ccTomo.io.results.picks_file import read_picks
from ccTomo.io.results.result_file import write_result
from ccTomo.plots.formats import checked_formats
from ccTomo.plots.inversion_report import describe_result
from ccTomo.plots.report import Section
from ccTomo.stages.publishing import publishing


def with_comparison(result: Result, others: Mapping[str, Sequence[Field]]) -> Result:
    """Return a result whose summary says how like some other models its mantle is."""
    if not others or not result._inputs or not lateral_mantle(result):
        return result
    earth = result._inputs.earth
    own = vertical_time(earth, model_of(result))
    found = {
        name: likeness(own, vertical_time(earth, model_of(each))) for name, each in others.items()
    }
    return replace(result, summary=result.summary | {"comparison": found})


def write_folder(
    result: Result,
    folder: str | Path,
    others: Mapping[str, Sequence[Field]],
    figures: Sequence[str] = ("png",),
) -> Path:
    """Write a result's files and its report, and return the report's path."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder is {folder!r:.60}. Give a path.")
    formats = checked_formats(figures)
    folder, section = Path(folder).expanduser(), Section("invert", "Inversion")
    result = with_comparison(result, others)
    if not all(isinstance(each.velocity_percent, GriddedModel) for each in result._start):
        result = replace(result, _start=tuple(map(on_grid, result._start)))
        section.notes.append("The files hold the starting model as samples on a grid of 2 degrees.")
    summary: dict[str, object] = result.summary | {"input_sha256": {}}
    inputs = _own_picks(result, folder)
    with publishing(folder, summary, [section], "Python", "", formats, inputs) as stage:
        write_outputs(stage, section, result, "", {}, others)
    return folder / "report.html"


def _own_picks(result: Result, folder: Path) -> list[Path]:
    """Return the folder's file of picks, if the result has any of its times."""
    path, table = folder / "picks.h5", result._inputs.table if result._inputs else {}
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        if "time_s" in table and np.isin(read_picks(path).time_s, table["time_s"]).any():
            return [path]
    return []


def write_outputs(
    stage: Path,
    section: Section,
    result: Result,
    config: str,
    checksums: Mapping[str, str],
    others: Mapping[str, Sequence[Field]],
) -> None:
    """Fill a section of the report, and write result.h5, the residuals and the exported models."""
    if (inputs := result._inputs) is None:
        raise InputError(
            "this result was read from result.h5, which does not hold the data that its report "
            "needs. Copy the folder that it came from, or invert again."
        )
    # Matplotlib uses one core, so the tables are written on another meanwhile.
    with ThreadPoolExecutor(1) as beside:
        tables = beside.submit(_write_tables, stage, result, inputs)
        describe_result(section, result, inputs, others)
        tables.result()
    _write_models(stage, result, inputs, config, checksums)


def _write_tables(stage: Path, result: Result, inputs: Inputs) -> None:
    earth, kept = inputs.earth, result.kept
    carried = {
        f"input_{name}" if name in result.fit else name: column if kept.all() else column[kept]
        for name, column in inputs.table.items()
    }
    write_csv(stage / "residuals.csv", carried | result.fit)
    numbers = np.concatenate([np.arange(length) + 1 for length in inputs.lengths])[~kept]
    reasons = {"pick": numbers, "reason": np.full(len(numbers), f"no ray in {earth.name}")}
    left_out = {name: column[~kept] for name, column in inputs.table.items()}
    write_csv(stage / "left_out.csv", left_out | reasons)
    for number, findings in enumerate(filter(None, (each.findings for each in inputs.accounts))):
        for stem, columns in findings.tables().items():
            write_csv(stage / f"{stem}{f'-{number + 1}' * (number > 0)}.csv", columns)


def _write_models(
    stage: Path, result: Result, inputs: Inputs, config: str, checksums: Mapping[str, str]
) -> None:
    earth = inputs.earth
    write_result(stage / "result.h5", result, config, checksums)
    write_netcdf(stage / "model.nc", result, earth.radius_km)
    if inputs.radial:
        started = mean_earth(earth, result._start)
        model = mean_model(started, blocks_of(result._parts), result.slowness)
        change = change_in(
            result.summary.get("boundaries", {}), result.summary.get("properties", [])
        )
        write_radial_model(stage / "model.nd", with_structure(model, change))
    for number, each in enumerate(result._maps, start=1):
        write_vtk(stage / f"model-{number}.vtk", each)
