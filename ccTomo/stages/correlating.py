"""From records to their global correlogram."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ccTomo.base.arguments import typed
from ccTomo.base.arrays import concatenate, take
from ccTomo.base.errors import InputError
from ccTomo.base.record_log import notes_of
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events, Stations, placed_on
from ccTomo.io.results import hdf
from ccTomo.io.results.correlogram_file import correlogram_from
from ccTomo.measurement.correlograms.between_sources import (
    stack_between_sources,
    unknown_mechanisms_note,
)
from ccTomo.measurement.correlograms.stacking import Binning, Correlogram, combine
from ccTomo.measurement.windows.synthetic_stack import PILOT_EVENTS, Observation, Recording, Sources
from ccTomo.records.conditioning import Records
from ccTomo.records.resampling import TimeBase
from ccTomo.stages.arguments import study_of
from ccTomo.stages.event_work import Correlating, Dissecting
from ccTomo.stages.screening import known_faults
from ccTomo.stages.settings import (
    CorrelogramSettings,
    RecordSettings,
    check_window,
    default_window_s,
)
from ccTomo.stages.study import Reading, Study

# This leaves one pair in most bins of a degree. It decides only whether a note is given.
_FEW_PAIRS = 200


@typed
def correlate(
    records: Any,
    events: Events,
    stations: Any = None,
    *,
    window_s: tuple[float, float] = CorrelogramSettings.window_s,
    period_s: tuple[float, float] = CorrelogramSettings.period_s,
    normalisation_s: float = CorrelogramSettings.normalisation_s,
    whitening_hz: float = CorrelogramSettings.whitening_hz,
    bin_deg: float = CorrelogramSettings.bin_deg,
    max_lag_s: float = CorrelogramSettings.max_lag_s,
    max_offset_deg: float | None = None,
    min_coverage: float = RecordSettings.min_coverage,
    pairs: str = CorrelogramSettings.pairs,
    components: str = CorrelogramSettings.components,
    earth: Earth | None = None,
) -> Correlogram:
    """Correlate the coda of all pairs of stations, and stack by distance over all events.

    Nothing is written, and the records are not changed.

    Parameters
    ----------
    records : obspy.Stream, str or list of str
        Records, or patterns of files in which {event} stands for an event's name. Files
        are read one event at a time, and once however many patterns match them. A pattern that
        matches nothing is warned of.
    events : Events or obspy.Catalog
        With origin times.
    stations : Stations or obspy.Inventory, optional
        An Inventory's responses are removed. Leave it out where SAC headers hold the positions.
    window_s : (float, float)
        The coda, in s after the origin.
    period_s : (float, float)
        The shortest and longest period, in s.
    normalisation_s, whitening_hz : float
        The widths of the running mean in time and in frequency; 0 skips that step.
    bin_deg : float
        The width of a distance bin, from 0.05 to 30 degrees.
    max_lag_s : float
        The longest lag.
    max_offset_deg : float, optional
        Keep only pairs whose great circle passes this near the event.
    min_coverage : float
        The share of the window that a record must cover.
    pairs : {"stations", "sources"}
        Correlate between stations for each event, or between events at each station.
    components : {"ZZ", "RR", "TT", "ZR"}
        Vertical, radial or transverse, turned for each pair of stations. All but "ZZ" need three
        components at each station.
    earth : Earth, optional
        The planet. It is needed between sources, and for the latitudes of any but the Earth.

    Returns
    -------
    Correlogram
        As from `read_correlogram`: `correlogram[distance, lag]`, `distance_deg`, `lag_s` and
        `pairs`. Its `record_log` lists the records that were dropped or altered, and why.

    Examples
    --------
    >>> thrust = [1e20, -1e20, 0, 0, 0, 0]
    >>> event = Events(lat=0, lon=0, depth_km=500, time_s=0, moment_tensor=thrust)
    >>> stations = Stations(lat=[10, 20, 30], lon=60)
    >>> stream = synthetics(Earth.load("prem"), event, stations, period_s=(60, 200))
    >>> int(correlate(stream, event, stations, period_s=(60, 200)).pairs.sum())
    6
    """
    if window_s is CorrelogramSettings.window_s:
        window_s = default_window_s(earth)
    settings = CorrelogramSettings.among(locals())
    study = study_of(records, events, stations, settings, min_coverage)
    observation = observe(study, settings, reading := Reading(settings.window_s), earth=earth)
    for note in notes_of(reading.log) + notes_on_sources(observation):
        warnings.warn(note, stacklevel=3)
    return observation.stack


def notes_on_sources(observation: Observation) -> list[str]:
    """Return what a user must be told of a correlogram between sources."""
    if not observation.sources:
        return []
    stack, events = observation.stack, concatenate([each.event for each in observation.recordings])
    different = int(stack.pairs.sum()) - sum(len(each.stations) for each in observation.recordings)
    notes = [unknown_mechanisms_note(events)]
    if different < _FEW_PAIRS:
        notes.append(
            f"These {len(events)} events make only {different} pairs of different events, in "
            f"{np.count_nonzero(stack.pairs[1:])} of {len(stack.pairs) - 1} bins of distance. Each "
            "bin is then about one correlation, in which features are seldom above the noise. Do "
            "not read one off this figure: that takes some tens of events."
        )
    return [note for note in notes if note]


def observe(
    study: Study,
    settings: CorrelogramSettings,
    reading: Reading,
    dissecting: Dissecting | None = None,
    each_event: Callable[[int, Correlogram, Any], None] | None = None,
    earth: Earth | None = None,
) -> Observation:
    """Stack the study's events. `each_event` is shown each one's row, stack and results.

    The first event is also dissected, if that is asked for.
    """
    check_window(reading.window_s, study.period_s)
    faults = known_faults(study, reading.window_s)
    binning = Binning(
        settings.bin_deg, settings.max_lag_s, settings.max_offset_deg, settings.components
    )
    of_sources, recordings = settings.pairs == "sources", list[Recording]()
    elsewhere = None if earth is None or earth.is_earth_sized else earth
    plain = Correlating(*binning[:3], faults, None, binning.components, of_sources, elsewhere)
    is_plain = not of_sources and binning.components == "ZZ"
    works: Sequence[Correlating] = [
        replace(plain, dissecting=dissecting if is_plain else None),
        plain,
    ]

    def recorded() -> Iterator[tuple[int, Any]]:
        for row, file in study.results(works, reading):
            stations = placed_on(earth, Stations(**hdf.read_columns(file["stations"])))
            event = placed_on(earth, take(study.events, slice(row, row + 1)))
            recordings.append(Recording(event, stations, hdf.read_array(file["switches"])))
            yield row, file

    def records_in(file: Any) -> tuple[Events, Records]:
        own, base = recordings[-1], TimeBase(reading.window_s, study.period_s)
        samples = hdf.read_array(file["samples"])
        return own.event, Records(own.stations, base, samples, own.valid(base.count))

    total, pilot, sources = None, None, None
    if not of_sources:
        for row, file in recorded():
            pilot = total if len(recordings) == PILOT_EVENTS + 1 else pilot
            total = combine(total, own := correlogram_from(file))
            if each_event:
                each_event(row, own, file)
    elif earth is None:
        raise InputError('pairs = "sources" needs earth, for the waves above each source. Give it.')
    else:
        sources = Sources(earth, settings.location_std_km)
        total = stack_between_sources(earth, (records_in(file) for _, file in recorded()), binning)
    assert total is not None
    stack = replace(total, record_log=reading.log)
    widths = study.normalisation_s, study.whitening_hz
    return Observation(stack, recordings, *widths, settings.max_offset_deg, pilot, sources)
