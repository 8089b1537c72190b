"""`cctomo pick`: times of constituents, measured on the config's waveforms."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import AnyArray, FloatArray
from ccTomo.base.errors import InputError, located
from ccTomo.data.picks import Kind, Picks, is_kind, join_picks, no_picks
from ccTomo.inverse.result import Result
from ccTomo.io.output import append_csv, checksum
from ccTomo.io.results import hdf
from ccTomo.io.results.picks_file import write_picks
from ccTomo.measurement.beams.picking import KEPT, Rules
from ccTomo.plots.picking import picking_picture
from ccTomo.plots.style import Picture
from ccTomo.stages.known_earth import KnownEarth
from ccTomo.stages.measuring import pick_events, rules_of
from ccTomo.workflows.events import selected_events, study_of
from ccTomo.workflows.feature_delays import feature_picks
from ccTomo.workflows.logs import reading_records
from ccTomo.workflows.run import Run
from ccTomo.workflows.start import start_of
from ccTomo.workflows.windows import measure_windows

# The figure shows the candidates of the first events, up to about this many.
_MOST_DRAWN = 30_000


def pick(run: Run) -> None:
    """Write the picks of the config's events."""
    if run.config.tables.measure.methods == ("wavefield",):
        raise InputError(f"{run.config.file}: the wavefield makes no picks. Run cctomo invert.")
    # Noting them as inputs keeps the user's own picks from being replaced.
    for table in filter(None, [run.config.tables.picks, *run.config.tables.data]):
        run.input(table.file)
    with run.publishing() as stage:
        measure(run, stage)


def measure(run: Run, stage: Path) -> Picks:
    """Measure what [measure] asks for, and write picks.h5 and picks.csv."""
    settings, others = run.config.tables.measure, []
    if settings.reference_correlogram is None:
        with located(run.config.file):
            run.config.tables.correlogram.check_methods(settings.methods)
    else:
        others.append(feature_picks(run, stage, settings.reference_correlogram))
    if "correlogram" in settings.methods:
        others.append(measure_windows(run, stage))
    return _written(run, stage, join_picks([_constituent_picks(run, stage), *others]))


def pick_again(run: Run, stage: Path, picks: Picks, result: Result) -> Picks:
    """Return the picks with their constituents measured against a lateral model's waves."""
    (first,) = [each for each in run.sections if each.command == "pick"]
    run.sections.remove(first)
    for name in ("candidates.csv", "pick_records.csv"):
        (stage / name).unlink(missing_ok=True)
    others = picks.select(~is_kind(picks, Kind.BEAM))
    again = _constituent_picks(run, stage, result)
    if reused := first.named.get("cache"):
        run.sections[0].headlines.append(f"In the first picking: {reused}")
    return _written(run, stage, join_picks([again, others]))


def _written(run: Run, stage: Path, picks: Picks) -> Picks:
    for name in ("picks.h5", "picks.csv"):
        write_picks(stage / name, picks)
    run.checksums["picks.h5 (measured)"] = checksum(stage / "picks.h5")
    return picks


def _constituent_picks(run: Run, stage: Path, first: Result | None = None) -> Picks:
    settings = run.config.tables.measure
    if settings.reference_correlogram:
        if not settings.constituents:
            return no_picks()
        settings = replace(settings, features=settings.constituents)
    elif "constituents" not in settings.methods:
        return no_picks()
    known = KnownEarth(run.earth, run.corrections, start_of(run), first)
    section = run.section("pick", "Picks")
    events = selected_events(run, settings.window_s, stage / "pick_events.csv", section)
    study = study_of(run, events)
    shown = _Shown(stage / "candidates.csv")
    with reading_records(run, settings.window_s, stage / "pick_records.csv", section) as reading:
        found = pick_events(known, study, settings, reading, shown.add)
    kept, total = found.fates[KEPT], found.fates.total()
    run.summary["pick"] = {"candidates": total, "accepted": kept, "status": dict(found.fates)}
    section.headlines.append(f"{kept:,} of {total:,} candidates are kept: see candidates.csv.")
    if first is not None:
        section.headlines.append("They were picked again, against a first model.")
    section.notes += found.notes
    if total:
        section.show(shown.picture(rules_of(settings)))
    return found.picks


class _Shown:
    """Writes each event's candidates out, and keeps what the figure needs of them."""

    def __init__(self, path: Path) -> None:
        self._path, self._drawn, self._count = path, list[dict[str, AnyArray]](), 0
        self._stacks: dict[str, FloatArray] = {}
        path.touch()

    def add(self, columns: dict[str, AnyArray], results: Any) -> None:
        append_csv(self._path, columns)
        if self._count < _MOST_DRAWN:
            self._drawn.append(columns)
        self._count += len(columns["status"])
        families = hdf.read_columns(results["families"])
        self._lag_s = families["lag_s"]
        for name, stack in zip(families["name"].tolist(), families["stacks"], strict=True):
            self._stacks[name] = self._stacks.get(name, 0) + stack

    def picture(self, rules: Rules) -> Picture:
        columns = {key: np.concatenate([e[key] for e in self._drawn]) for key in self._drawn[0]}
        return picking_picture(columns, self._stacks, self._lag_s, rules)
