"""The unit of work: one event's files in, one correlogram or one table of picks out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, as_text, take
from ccTomo.base.record_log import ALL_RECORDS, ASSUMED
from ccTomo.data.coda.tiling import Tiling
from ccTomo.data.picks import TEXT_COLUMNS
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events, placed_on
from ccTomo.forward.features.curves import feature_curve
from ccTomo.forward.modes.catalogue import ModeRequest
from ccTomo.forward.modes.links import couple
from ccTomo.forward.modes.structure import structure_of
from ccTomo.forward.rays.corrections import Corrections, spin_of
from ccTomo.forward.waves.lateral_records import Medium
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.io.models.modes_cache import cached_modes
from ccTomo.io.results import hdf
from ccTomo.io.results.correlogram_file import correlogram_into
from ccTomo.io.results.picks_file import picks_into
from ccTomo.io.seismic.records.components import three_components
from ccTomo.io.seismic.records.reading import (
    Entry,
    as_records,
    log_columns,
    one_per_station,
    read_channels,
)
from ccTomo.io.seismic.records.seismograms import Trace
from ccTomo.io.seismic.stations.files import Epochs, read_epochs
from ccTomo.measurement.beams.picking import KEPT, Rules, needs_synthetic, pick_constituents
from ccTomo.measurement.correlograms.dissection import dissect
from ccTomo.measurement.correlograms.stacking import correlate
from ccTomo.measurement.screening.azimuths import misorientations_deg
from ccTomo.measurement.screening.bad_stations import BadStation, evidence_of, judge_stations
from ccTomo.measurement.screening.bands import empty_periods
from ccTomo.measurement.screening.masks import sound_windows
from ccTomo.measurement.windows.synthetic_stack import Planet, switches_of, synthetic_twin
from ccTomo.records.conditioning import Records, condition
from ccTomo.records.resampling import TimeBase
from ccTomo.stages.source_check import check_epicentre

# What candidates.csv says of each candidate, before its extra columns.
_CANDIDATE_COLUMNS = (*TEXT_COLUMNS, "time_s", "sigma_s", "period_s")
_UNTESTED = "sign and clock are right: in this event no other records match it well enough to tell"
_GAVE_UP = (
    "not tested for reversed polarity and wrong clocks: most of them disagree with one another, so "
    "none can be trusted. Check their times and responses before you use any result"
)
_UNORIENTED = "the horizontals point as stated: in this event other records cannot foretell them"
_MISORIENTED = "misoriented: its horizontals point about {:.0f}° clockwise of their stated azimuths"
_FILTERED = (
    "almost empty at some periods: those of {:.0f} to {:.0f} s seem to be filtered out, and "
    "whitening turns them into noise. Set period_s to the band that the records hold"
)


@dataclass(frozen=True)
class Source:
    """One event, its files or traces, and how its records are conditioned."""

    event: Events
    folder: Path
    records: Sequence[Path | Trace]
    stations: Path | Epochs | None
    base: TimeBase
    min_coverage: float
    normalisation_s: float
    whitening_hz: float


@dataclass(frozen=True)
class Screening:
    """Gather what an event says of its stations' signs and clocks."""

    def write(self, group: Any, source: Source, records: Records) -> None:
        """Do the work, and put its results in an HDF5 group."""
        hdf.write_array(group, "screened", records.stations.name)
        hdf.write_array(group, "evidence", evidence_of(records).view(np.float32))


@dataclass(frozen=True)
class Dissecting:
    """Follow some features through an event's coda."""

    earth: Earth
    features: tuple[str, ...]


@dataclass(frozen=True)
class Correlating:
    """Stack an event's pairs by distance. With `keeps_records`, its records are given instead."""

    bin_deg: float
    max_lag_s: float
    max_offset_deg: float | None
    faults: tuple[BadStation, ...] = ()
    dissecting: Dissecting | None = None
    components: str = "ZZ"
    keeps_records: bool = False
    earth: Earth | None = None

    def write(self, group: Any, source: Source, records: Records) -> None:
        """Do the work, and put its results in an HDF5 group."""
        if self.keeps_records:
            hdf.write_array(group, "samples", records.samples)
            return
        binning = self.bin_deg, self.max_lag_s, self.max_offset_deg, self.components
        records = replace(records, stations=placed_on(self.earth, records.stations))
        place = placed_on(self.earth, source.event).vectors[0]
        correlogram_into(group, correlate(records, place, *binning))
        if self.dissecting is None:
            return
        for at, feature in enumerate(self.dissecting.features):
            found = dissect(records, feature_curve(self.dissecting.earth, feature))
            columns = {key: np.asarray(value) for key, value in vars(found).items()}
            hdf.write_columns(group, f"dissection{at}", columns)


@dataclass(frozen=True)
class PickingConstituents:
    """Measure an event's constituents, about the prediction of a lateral model's `screens`.

    With its `medium` too, they are measured against its waves.
    """

    earth: Earth
    features: tuple[str, ...]
    rules: Rules
    corrections: Corrections
    screens: FloatArray | None = None
    faults: tuple[BadStation, ...] = ()
    medium: Medium | None = None

    def write(self, group: Any, source: Source, records: Records) -> None:
        """Do the work, and put its results in an HDF5 group."""
        twin, widths = None, (source.normalisation_s, source.whitening_hz)
        if self.medium:
            planet = _flattened(self.medium.request, spin_of(self.earth, self.corrections))
            planet = replace(planet, medium=self.medium)
            twin = synthetic_twin(planet, source.event, records, *widths)
        elif any(map(needs_synthetic, self.features)):
            request = coda_request(self.earth, source.base.period_s, self.corrections.gravity)
            twin = synthetic_twin(Planet(cached_modes(request)), source.event, records, *widths)
        known = self.features, self.rules, self.corrections, self.screens, twin, bool(self.medium)
        if found := pick_constituents(self.earth, source.event, records, *known):
            every = found.candidates
            picks_into(group, every.select(every.extra["status"] == KEPT))
            columns = {name: getattr(every, name) for name in _CANDIDATE_COLUMNS}
            hdf.write_columns(group, "candidates", columns | every.extra)
            families = {
                "name": as_text(found.families),
                "lag_s": found.lag_s,
                "stacks": found.stacks,
            }
            hdf.write_columns(group, "families", families)


@lru_cache(maxsize=1)
def _flattened(request: ModeRequest, rotation_period_h: float | None) -> Planet:
    modes = cached_modes(request)
    return Planet(modes, couple(modes, structure_of(request.mesh, (), rotation_period_h)))


@dataclass(frozen=True)
class TakingSpectra:
    """Take an event's spectra for the wavefield, which mends faulty stations itself."""

    tiling: Tiling

    def write(self, group: Any, records: Records) -> list[Entry]:
        """Put the spectra of plain records in an HDF5 group, and return what was masked."""
        times_s = records.base.window_s[0] + records.base.step_s * np.arange(records.base.count)
        peaks = np.abs(records.samples).max(axis=1, keepdims=True).clip(1e-35)
        spectra = self.tiling.spectra(records.samples / peaks, times_s)
        whole, bursts = sound_windows(records, spectra, self.tiling)
        hdf.write_array(group, "spectra", spectra.view(np.float32))
        hdf.write_array(group, "used", whole & ~bursts)
        counts = zip(records.stations.name.tolist(), bursts.sum(axis=1).tolist(), strict=True)
        return [Entry(name, "kept", f"bursts masked: in {n} windows") for name, n in counts if n]


Work = Screening | Correlating | PickingConstituents | TakingSpectra


def plain_records(source: Source, components: str = "Z") -> tuple[Records, list[str], list[Entry]]:
    """Return an event's records, one sensor a station; their verticals' names; and the log."""
    origin = float(source.event.time_s[0])
    epochs = source.stations if source.records else None
    epochs = read_epochs(epochs) if isinstance(epochs, Path) else epochs
    channels, log = read_channels(
        source.records, source.folder, origin, source.base, epochs, source.min_coverage, components
    )
    if components == "Z":
        channels = one_per_station(channels, log)
        records = as_records(channels, source.base)
    else:
        channels, motion = three_components(channels, log, source.min_coverage)
        records = as_records(channels, source.base)
        level = (
            motion[1:].reshape(2, -1, source.base.count).transpose(1, 0, 2) * records.valid[:, None]
        )
        records = replace(
            records, samples=records.samples * records.valid, level=level.astype(np.float32)
        )
    if channels:
        log += check_epicentre(source.event, source.records, source.folder, epochs)
    if empty := empty_periods(records):
        log.append(Entry(ALL_RECORDS, "kept", _FILTERED.format(*empty)))
    return records, [each.trace.name for each in channels], log


def conditioned_records(
    source: Source, faults: Sequence[BadStation] | None = (), components: str = "Z"
) -> tuple[Records, list[Entry]]:
    """Return an event's normalised and whitened records, and the log of what was wrong.

    Bad stations, with the known `faults`, are turned over or left out. With None, none is sought.
    """
    records, names, log = plain_records(source, components)
    records = condition(records, source.normalisation_s, source.whitening_hz)
    if faults is None:
        return records, log
    verdict = judge_stations(records, faults)
    log += [Entry(names[row], ASSUMED, _UNTESTED) for row in verdict.untested.tolist()]
    log += [Entry(ALL_RECORDS, "kept", _GAVE_UP)] * verdict.gave_up
    row_of = {name: row for row, name in enumerate(records.stations.name.tolist())}
    kept = np.ones(len(names), dtype=bool)
    for each in verdict.bad:
        row = row_of[each.name]
        kept[row] = each.is_only_reversed
        records.samples[row] *= -1
        log.append(Entry(names[row], "kept" if kept[row] else "dropped", each.reason))
    if records.level is not None:
        rows, turns_deg = np.flatnonzero(kept), misorientations_deg(_some(records, kept))
        log += [Entry(names[row], ASSUMED, _UNORIENTED) for row in rows[np.isnan(turns_deg)]]
        turned = np.abs(turns_deg) > 0
        for row, turn_deg in zip(rows[turned], turns_deg[turned], strict=True):
            kept[row] = False
            log.append(Entry(names[row], "dropped", _MISORIENTED.format(turn_deg)))
    return _some(records, kept), log


def _some(records: Records, kept: BoolArray) -> Records:
    if kept.all():
        return records
    return replace(take(records, kept), stations=take(records.stations, kept))


def do_work(job: tuple[Source, Work]) -> bytes:
    """Read an event's records and work on them. Return the bytes of an HDF5 file."""
    source, work = job
    if isinstance(work, TakingSpectra):
        records, _, log = plain_records(source)
    else:
        faults = None if isinstance(work, Screening) else work.faults
        is_level = isinstance(work, Correlating) and work.components != "ZZ"
        records, log = conditioned_records(source, faults, "ZNE" if is_level else "Z")
    with hdf.in_memory() as file:
        file.attrs["stations"] = len(records.stations)
        if len(records.stations):
            hdf.write_columns(file, "stations", vars(records.stations))
            hdf.write_array(file, "switches", switches_of(records.valid))
            if isinstance(work, TakingSpectra):
                log += work.write(file, records)
            else:
                work.write(file, source, records)
        hdf.write_columns(file, "log", log_columns(log))
        return hdf.image_of(file)
