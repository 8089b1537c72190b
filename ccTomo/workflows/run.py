"""One command's run: its inputs with their checksums, and the files that it leaves."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import TextArray, take
from ccTomo.base.errors import InputError, first_few, located
from ccTomo.config.tables import Config, CorrectionsTable
from ccTomo.earth.crust import Crust, radial_crust, with_station_layers
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth, has_inner_core, shipped_models
from ccTomo.earth.repeats import repeats, repeats_note
from ccTomo.earth.selection import NO_TIME, fates, reasons_to_skip
from ccTomo.earth.sites import Events, Stations
from ccTomo.forward.features.curves import FeatureCurve, feature_curve
from ccTomo.forward.rays.corrections import Corrections
from ccTomo.io.models.crust_file import crust1_files, read_crust1, read_station_layers
from ccTomo.io.models.models_file import read_model
from ccTomo.io.output import checksum
from ccTomo.io.seismic.events.files import read_events
from ccTomo.io.seismic.file_patterns import RecordFiles
from ccTomo.io.seismic.records.locator import stations_in_headers
from ccTomo.io.seismic.stations.files import station_files, stations_during
from ccTomo.plots.report import Section
from ccTomo.stages.arguments import has_own_files
from ccTomo.stages.publishing import publishing
from ccTomo.stages.station_choice import ChosenFiles


@dataclass
class Run:
    """What a command has read and what it has to say."""

    config: Config
    checksums: dict[str, str] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    report: Path | None = None
    input_notes: list[str] = field(default_factory=list)
    stations_met: set[str] = field(default_factory=set)

    def input(self, name: str) -> Path:
        """Return the path of an input file, and note its checksum."""
        path = self.config.path(name)
        # A file that cannot be read gets its message from the reader.
        with suppress(OSError):
            self.checksums[name] = self.checksums.get(name) or checksum(path)
        return path

    def station_input(self, name: str) -> Path:
        """Return the path of a station file, folder or pattern, and note each file's checksum."""
        path = self.config.path(name)
        for file in station_files(path):
            self.input(name if file == path else os.path.relpath(file, self.config.file.parent))
        return path

    @cached_property
    def files(self) -> RecordFiles:
        """The seismograms that [waveforms] names."""
        if (pattern := self.config.tables.waveforms.files) is None:
            raise self.config.lacks(
                "files in [waveforms]", 'Give a pattern, such as "sac/{event}/*.SAC".'
            )
        folder = self.config.file.parent.resolve()
        if choice := self.config.tables.select.station_choice:
            return ChosenFiles(folder, pattern, choice, self.stations_met)
        return RecordFiles(folder, pattern, "files")

    def chosen_files(self) -> Iterator[Path]:
        """Yield the waveform files of the events that [select] keeps."""
        events, (start_s, end_s) = self.chosen_events, self.config.tables.correlogram.window_s
        for name, origin_s in zip(events.name.tolist(), events.time_s.tolist(), strict=True):
            span_s = None if math.isnan(origin_s) else (origin_s + start_s, origin_s + end_s)
            yield from self.files.of(name, span_s)
        self.files.warn_of_unmatched()

    @cached_property
    def earth(self) -> Earth:
        """The radial model."""
        name = self.config.tables.earth.model
        is_file = name.lower() not in shipped_models() and (
            bool(Path(name).suffix) or self.config.path(name).is_file()
        )
        with located(f"{self.config.file}: model in [earth]"), self._noting():
            return Earth.load(
                self.input(name) if is_file else name, q_shear=self.config.tables.earth.q_shear
            )

    @cached_property
    def curves(self) -> dict[str, FeatureCurve]:
        """The curves of the features that [measure] names."""
        earth, features = self.earth, self.config.tables.measure.features
        if not has_inner_core(earth) and not self.config.states("measure", "features"):
            # The default feature crosses the inner core.
            return {}
        with located(self.config.file):
            return {name: feature_curve(earth, name) for name in features}

    def model(self, name: str, wave: str | None = None) -> list[Field]:
        """Read a 3-D model."""
        earth = self.earth
        with self._noting():
            return read_model(self.input(name), earth, wave)

    @contextmanager
    def _noting(self) -> Iterator[None]:
        """Keep an input's warnings for the report, and pass them on."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
        for warning in caught:
            self.input_notes.append(str(warning.message))
            warnings.warn(warning.message, stacklevel=3)

    @cached_property
    def events(self) -> Events:
        """The events that [waveforms] names."""
        if (name := self.config.tables.waveforms.events) is None:
            raise self.config.lacks("events in [waveforms]", "Give a table, QuakeML or NDK file.")
        with self._noting():
            return read_events(self.input(name))

    @cached_property
    def repeat_of(self) -> TextArray:
        """For each event, the one that is used in its place as the same earthquake, or ""."""
        events, tables = self.events, self.config.tables
        passes = reasons_to_skip(events, tables.select, np.full(len(events), "", dtype="T")) == ""
        files = self.files if tables.waveforms.files else None
        names = repeats(
            events, lambda row: 2 * int(passes[row]) + has_own_files(files, str(events.name[row]))
        )
        if (names[passes] != "").any():
            with self._noting():
                warnings.warn(repeats_note(take(events, passes), names[passes]), stacklevel=2)
        return names

    @cached_property
    def chosen_events(self) -> Events:
        """The events that [select] keeps, for commands that read no records."""
        rules, window = self.config.tables.select, self.config.tables.correlogram.window_s
        _, reason = fates(self.events, self.repeat_of, rules, window)
        # These commands write no list of events, where such a loss would show.
        if undated := self.events.name[reason == NO_TIME].tolist():
            raise InputError(
                f"{self.config.file}: start and end in [select] need origin times, and there is "
                f"none for {first_few(undated)}. Add the times, or remove those keys."
            )
        kept = reason == ""
        if not kept.any():
            raise InputError(f"{self.config.file}: [select] leaves no event. Loosen it.")
        return take(self.events, kept)

    @cached_property
    def stations(self) -> Stations:
        """The stations that [select] keeps, as they stood at the chosen events."""
        if (name := self.config.tables.waveforms.stations) is None:
            raise self.config.lacks("stations in [waveforms]", "Give a table or StationXML file.")
        if "{event}" in name:
            raise InputError(
                f"{self.config.file}: this command needs one station file, without {{event}}. "
                "Give one."
            )
        in_headers = self._stations_in_headers if self.config.tables.waveforms.files else None
        path, times_s = self.station_input(name), self.chosen_events.time_s
        return self.chosen_stations(stations_during(path, times_s, in_headers))

    def keeps_station(self, code: str) -> bool:
        """Whether [select] keeps a station. The report counts those that are asked about."""
        self.stations_met.add(code)
        return self.config.tables.select.station_choice.keeps(code)

    def chosen_stations(self, stations: Stations) -> Stations:
        """Return those of some stations that [select] keeps."""
        kept = np.array(list(map(self.keeps_station, stations.name.tolist())), dtype=bool)
        with located(self.config.file):
            self.check_station_choice()
        return take(stations, kept)

    def check_station_choice(self) -> None:
        """Refuse rules that keep none of the stations that were met."""
        met, choice = sorted(self.stations_met), self.config.tables.select.station_choice
        if met and not any(map(choice.keeps, met)):
            raise InputError(
                f"networks and stations in [select] leave none of the stations ({first_few(met)}). "
                "Loosen them."
            )

    def report_station_choice(self) -> None:
        """Say how many stations [select] has kept, and which of its patterns had no effect."""
        met, choice = self.stations_met, self.config.tables.select.station_choice
        if not (met and choice):
            return
        section, left_out = self.sections[0], sorted(code for code in met if not choice.keeps(code))
        named = f"; left out: {first_few(left_out)}" * bool(left_out)
        kept = len(met) - len(left_out)
        section.headlines.append(f"{kept:,} of {len(met):,} stations are selected{named}.")
        if unmatched := [f'"{each}"' for each in choice.unmatched(met)]:
            section.notes.append(
                f"In [select], no station matches {first_few(unmatched)}. Check the codes."
            )

    def _stations_in_headers(self) -> Stations:
        return stations_in_headers(list(dict.fromkeys(self.chosen_files())))[0]

    @cached_property
    def corrections(self) -> Corrections:
        """The corrections that the config asks for."""
        return self.corrections_of(self.config.tables.corrections)

    def corrections_of(self, table: CorrectionsTable) -> Corrections:
        """Return a table's corrections, with their files read."""
        crust: bool | Crust = bool(table.crust)
        if isinstance(table.crust, str):
            for path in crust1_files(Path(table.crust)):
                self.input(path.as_posix())
            crust = read_crust1(self.config.path(table.crust))
        if table.station_layers:
            if not crust:
                raise self.config.lacks("a crust for station_layers to change", "Set crust = true.")
            under = crust if isinstance(crust, Crust) else radial_crust(self.earth)
            crust = with_station_layers(
                under, *read_station_layers(self.input(table.station_layers))
            )
        mantle = self.model(table.mantle) if table.mantle else []
        spin = self.config.tables.earth.rotation_period_h
        return Corrections(
            table.ellipticity, table.dispersion, crust, table.elevation, mantle, spin, table.gravity
        )

    def section(self, command: str, title: str) -> Section:
        """Start a section of the report; the latest comes first."""
        self.sections.insert(0, Section(command, title))
        return self.sections[0]

    def _note_unselected_tables(self) -> None:
        """Say where [select] had no effect, or two selections would seem to give one model."""
        tables = self.config.tables
        files = [each.file for each in (tables.picks, *tables.data) if each]
        read = [name for name in files if name in self.checksums]
        rules = {
            ("start and end", "events", "dates"): tables.select.has_dates,
            ("networks and stations", "stations", "stations"): bool(tables.select.station_choice),
        }
        for section in (each for each in self.sections if each.command in ("invert", "recover")):
            section.notes += [
                f"{keys} in [select] choose among the {sites} of [waveforms] only. The picks in "
                f"{first_few(read)} are used whatever their {facts}."
                for (keys, sites, facts), is_set in rules.items()
                if is_set and read
            ]

    @contextmanager
    def publishing(self, folder: Path | None = None) -> Iterator[Path]:
        """Yield a folder to write in. On success its files, the summary and the report go out."""
        folder, config = folder or self.config.output, self.config
        inputs: list[Path] = []
        source, formats = config.file.name, config.tables.output.figures
        with publishing(
            folder, self.summary, self.sections, source, config.text, formats, inputs
        ) as stage:
            yield stage
            for name in self.checksums:
                path = config.path(name).resolve()
                if path.parent == folder.resolve() and (stage / path.name).exists():
                    raise InputError(
                        f"{path} is an input, and this run would replace it. Move it, or "
                        "change [output]."
                    )
            self._note_unselected_tables()
            self.report_station_choice()
            inputs += map(config.path, self.checksums)
            for section in self.sections:
                section.notes[:0] = self.input_notes
        self.report = folder / "report.html"
