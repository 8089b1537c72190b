"""Running one kind of work over all of a config's events."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import take
from ccTomo.base.errors import InputError, first_few
from ccTomo.base.progress import track
from ccTomo.earth.sites import Events
from ccTomo.io import hdf
from ccTomo.io.output import append_csv
from ccTomo.io.seismograms import find_files
from ccTomo.plots.report import Section
from ccTomo.waveforms.resampling import TimeBase
from ccTomo.workflows.event_work import Source, Work, do_work
from ccTomo.workflows.run import Run


def timed_events(run: Run) -> Events:
    """Return the config's events, which must have origin times."""
    if np.isnan(run.events.time_s).any():
        raise InputError(
            f"{run.config.tables.waveforms.events}: the column time is missing. Add the origin times."
        )
    return run.events


def source_of(run: Run, event: Events, window_s: tuple[float, float]) -> Source:
    """Return an event's files and settings."""
    waveforms, settings = run.config.tables.waveforms, run.config.tables.correlogram
    if waveforms.files is None:
        raise run.config.lacks(
            "files in [waveforms]", 'Give a pattern, such as "sac/{event}/*.SAC".'
        )
    name, folder = str(event.name[0]), run.config.file.parent.resolve()
    stations = (
        waveforms.stations and run.input(waveforms.stations.replace("{event}", name)).resolve()
    )
    return Source(
        event,
        folder,
        tuple(find_files(folder, waveforms.files, name)),
        stations or None,
        TimeBase(window_s, settings.period_s),
        waveforms.min_coverage,
        settings.normalisation_s,
        settings.whitening_hz,
    )


def event_results(
    run: Run,
    events: Events,
    window_s: tuple[float, float],
    works: Sequence[Work],
    log_file: Path,
    section: Section,
) -> Iterator[tuple[int, Any]]:
    """Yield the row and the results of each event that has usable records, one at a time.

    What was dropped or altered is added to `log_file`, and summed up in the section.
    """
    reasons: Counter[tuple[str, str]] = Counter()
    empty, used, files = [], 0, 0
    for row in track(range(len(events)), "Events", len(events)):
        source = source_of(run, take(events, slice(row, row + 1)), window_s)
        files += len(source.files)
        with hdf.in_memory() as file:
            do_work(file, source, works[row])
            log = hdf.read_columns(file["log"])
            append_csv(
                log_file, {"event": np.repeat(events.name[row : row + 1], len(log["record"]))} | log
            )
            reasons.update(
                (action, reason.split(":")[0])
                for action, reason in zip(log["action"], log["reason"], strict=True)
            )
            used += int(file.attrs["stations"])
            if file.attrs["stations"]:
                yield row, file
            else:
                empty.append(str(events.name[row]))
    if not files:
        raise InputError(
            f'{run.config.file}: files = "{run.config.tables.waveforms.files}" matches no file. Check the pattern.'
        )
    if not used:
        causes = "; ".join(f"{count} {reason}" for (_, reason), count in reasons.most_common(3))
        raise InputError(
            f"{run.config.file}: no record is usable at {list(window_s)} s ({causes}). Check origin times, window_s and stations."
        )
    dropped = sum(count for (action, _), count in reasons.items() if action == "dropped")
    section.headlines.append(
        f"{used:,} records used at {window_s[0]:g}–{window_s[1]:g} s, and {dropped:,} dropped: see {log_file.name}."
    )
    if empty:
        section.notes.append(f"{len(empty)} events have no usable record: {first_few(empty)}.")
    if reasons:
        section.table(
            ["Records", "Action", "Reason"],
            [(count, *what) for what, count in reasons.most_common()],
        )
