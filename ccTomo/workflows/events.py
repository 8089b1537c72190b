"""Running one kind of work over a config's events, doing only what the cache lacks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import take
from ccTomo.base.errors import InputError, first_few
from ccTomo.base.parallel import spread
from ccTomo.earth.selection import interferers, mechanisms, reasons_to_skip
from ccTomo.earth.sites import Events
from ccTomo.io import hdf
from ccTomo.io.events_file import write_events
from ccTomo.io.output import append_csv, safe_name
from ccTomo.io.seismograms import find_files
from ccTomo.io.stations_file import Epochs, read_epochs
from ccTomo.plots.report import Section
from ccTomo.waveforms.resampling import TimeBase
from ccTomo.workflows import cache
from ccTomo.workflows.event_work import Source, Work, do_work
from ccTomo.workflows.logs import report_tally, tally
from ccTomo.workflows.run import Run


def check_origin_times(run: Run) -> None:
    """Refuse events that have no origin times."""
    if np.isnan(run.events.time_s).any():
        raise InputError(
            f"{run.config.tables.waveforms.events}: the column time is missing. Add the "
            "origin times."
        )


def selected_events(
    run: Run, window_s: tuple[float, float], listing: Path, section: Section
) -> Events:
    """Return the events that [select] keeps, and list all of them with their fates."""
    check_origin_times(run)
    events, rules = run.events, run.config.tables.select
    interferer = interferers(events, window_s, rules.interfering_magnitude)
    reason = reasons_to_skip(events, rules, interferer)
    write_events(
        listing, events, mechanism=mechanisms(events), interfered_by=interferer, left_out_for=reason
    )
    used = reason == ""
    counts = ", ".join(
        f"{count} for {why}" for why, count in Counter(reason[~used].tolist()).items()
    )
    if not used.any():
        raise InputError(
            f"{run.config.file}: [select] leaves no event ({counts}). Loosen it, or add what "
            "the events lack."
        )
    if counts:
        section.headlines.append(
            f"{used.sum()} of {len(events)} events are selected; left out: {counts}."
        )
    if len(disturbed := events.name[used & (interferer != "")]):
        section.notes.append(
            f"Another large earthquake rings in the coda of {first_few(disturbed.tolist())}. Set "
            "drop_interfered = true in [select] to leave such events out."
        )
    return take(events, used)


def files_of(run: Run, event: Events | None) -> list[Path]:
    """Return the waveform files of an event, or of the config if it has no events."""
    return find_files(
        run.config.file.parent, _pattern(run), "" if event is None else str(event.name[0])
    )


def files_of_chosen(run: Run) -> Iterator[Path]:
    """Yield the waveform files of all the events that [select] keeps."""
    events = run.chosen_events
    for row in range(len(events)):
        yield from files_of(run, take(events, slice(row, row + 1)))


def has_records(run: Run) -> bool:
    """Whether the config names events and waveform files, and any of those exist."""
    table = run.config.tables.waveforms
    return bool(table.events and table.files) and any(files_of_chosen(run))


def stations_of(run: Run, event: Events | None) -> Epochs | None:
    """Return the station file that goes with an event, if the config names one."""
    path = _station_file(run, event)
    return None if path is None else read_epochs(path)


def _pattern(run: Run) -> str:
    if (pattern := run.config.tables.waveforms.files) is None:
        raise run.config.lacks(
            "files in [waveforms]", 'Give a pattern, such as "sac/{event}/*.SAC".'
        )
    return pattern


def _station_file(run: Run, event: Events | None) -> Path | None:
    if (name := run.config.tables.waveforms.stations) is None:
        return None
    return run.input(
        name if event is None else name.replace("{event}", safe_name(str(event.name[0])))
    ).resolve()


def _source_of(run: Run, event: Events, window_s: tuple[float, float]) -> Source:
    settings = run.config.tables.correlogram
    return Source(
        event,
        run.config.file.parent.resolve(),
        _pattern(run),
        _station_file(run, event),
        TimeBase(window_s, settings.period_s),
        run.config.tables.waveforms.min_coverage,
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

    The first event gets `works[0]`. The others get `works[-1]`, or a cached result of any of them.
    What was dropped or altered is added to `log_file`, and summed up in the section.
    """
    reasons = tally([], [])
    empty, used = [], 0
    for row, image in enumerate(_images(run, events, window_s, works, section)):
        with hdf.from_image(image) as file:
            log = hdf.read_columns(file["log"])
            whose = {"event": events.name[row : row + 1], "window_start_s": np.array(window_s[:1])}
            append_csv(
                log_file,
                {key: np.repeat(value, len(log["record"])) for key, value in whose.items()} | log,
            )
            reasons += tally(log["action"], log["reason"])
            used += int(file.attrs["stations"])
            if file.attrs["stations"]:
                yield row, file
            else:
                empty.append(str(events.name[row]))
    section.headlines.append(f"{used:,} records used at {window_s[0]:g}–{window_s[1]:g} s.")
    report_tally(run, reasons, log_file, section, used > 0)
    if empty:
        section.notes.append(f"{len(empty)} events have no usable record: {first_few(empty)}.")


def _images(
    run: Run, events: Events, window_s: tuple[float, float], works: Sequence[Work], section: Section
) -> Iterator[bytes]:
    """Yield each event's results as the bytes of an HDF5 file, from the cache or fresh."""
    folder = run.config.output / "cache"
    work_keys = [cache.key_of(work) for work in works]
    keys, jobs, fresh = [], [], []
    for row in range(len(events)):
        source = _source_of(run, take(events, slice(row, row + 1)), window_s)
        files = find_files(source.folder, source.pattern, str(source.event.name[0]))
        # An event's magnitude and the plunges of its axes play no part in the work.
        unused = ("magnitude", "t_plunge_deg", "null_plunge_deg")
        place = [value for name, value in vars(source.event).items() if name not in unused]
        inputs = cache.key_of(
            place,
            files,
            [value for name, value in vars(source).items() if name not in ("event", "folder")],
        )
        choices = [cache.key_of(inputs, key) for key in (work_keys[::-1] if row else work_keys[:1])]
        known = next((key for key in choices if (folder / key).is_file()), None)
        keys.append(known or choices[0])
        jobs.append((source, works[-1 if row else 0]))
        fresh.append(known is None)

    computed = iter(
        spread(
            do_work,
            [job for job, new in zip(jobs, fresh, strict=True) if new],
            "Events",
            threads=False,
        )
    )
    damaged = 0
    for key, job, new in zip(keys, jobs, fresh, strict=True):
        image = None if new else cache.load(folder, key)
        if image is None:
            image, damaged = next(computed) if new else do_work(job), damaged + (not new)
            cache.store(folder, key, image)
        yield image
    next(computed, None)
    if reused := len(keys) - sum(fresh) - damaged:
        which = f"{reused} of {len(keys)} events" if len(keys) > 1 else "The event"
        section.headlines.append(f"{which} came from the cache.")
    if damaged:
        section.notes.append(f"{damaged} damaged cache entries were computed again.")
