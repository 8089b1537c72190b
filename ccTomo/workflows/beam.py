"""`cctomo beam`: slowness through time, the double beam, and conversions in continuous noise."""

from collections.abc import Iterator

import numpy as np

from ccTomo.base.arrays import take
from ccTomo.base.errors import InputError
from ccTomo.earth.sites import Events
from ccTomo.io.seismic.array_windows import Window, array_windows, file_spans
from ccTomo.io.seismic.records import Entry
from ccTomo.workflows.beam_double import two_arrays
from ccTomo.workflows.beam_single import one_array
from ccTomo.workflows.events import files_of, selected_events, stations_of
from ccTomo.workflows.logs import report_log
from ccTomo.workflows.run import Run

_KURTOSIS_OF_NOISE = 1.5


def beam(run: Run) -> None:
    """Analyse one array, or two, through the first selected event or through continuous records."""
    section, log = run.section("beam", "Beams"), list[Entry]()
    with run.publishing() as stage:
        event = None
        if run.config.tables.waveforms.events:
            event = take(
                selected_events(
                    run, run.config.tables.beam.window_s, stage / "beam_events.csv", section
                ),
                slice(1),
            )
        windows = _windows(run, event, log)
        two = run.config.tables.beam.second_region is not None
        found = (
            two_arrays(run, windows, section, log)
            if two
            else one_array(run, event, windows, stage, section, log)
        )
        report_log(run, log, stage / "beam_records.csv", section, bool(found))
        run.summary["beam"] = found


def _windows(run: Run, event: Events | None, log: list[Entry]) -> Iterator[Window]:
    settings, folder = run.config.tables.beam, run.config.file.parent
    spans = file_spans(files_of(run, event), folder, log)
    if not spans:
        return iter(())
    time = float(np.min(list(spans.values()))), float(np.max(list(spans.values())))
    if event is not None:
        time = event.time_s[0] + settings.window_s[0], event.time_s[0] + settings.window_s[1]
    # An earthquake's coda is one long transient, so only noise is screened by default.
    limit = settings.max_kurtosis or (_KURTOSIS_OF_NOISE if event is None else np.inf)
    band = settings.period_s or run.config.tables.correlogram.period_s
    if settings.segment_s < max(10 * band[1], 4 * np.abs(settings.lag_s or 0).max()):
        raise InputError(
            f"{run.config.file}: segment_s in [beam] must hold 10 periods and 4 lags. Raise it."
        )
    return array_windows(
        spans,
        folder,
        stations_of(run, event),
        time,
        settings.segment_s,
        band,
        settings.components,
        [settings.region, settings.second_region or settings.region],
        limit,
        log,
    )
