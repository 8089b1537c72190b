"""`cctomo correlate`: the global correlogram."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import take
from ccTomo.base.errors import InputError
from ccTomo.data.decomposer import feature_families
from ccTomo.earth import sphere
from ccTomo.earth.selection import subset_names
from ccTomo.earth.sites import Events, Stations
from ccTomo.forward.features.curves import feature_curve
from ccTomo.forward.rays.arrivals import arrivals_of
from ccTomo.io.results import hdf
from ccTomo.io.results.correlogram_file import correlogram_into, version_of
from ccTomo.measurement.correlograms.dissection import Dissection
from ccTomo.measurement.correlograms.stacking import Correlogram, combine
from ccTomo.measurement.windows.synthetic_stack import Observation
from ccTomo.plots import correlograms
from ccTomo.plots.report import Section
from ccTomo.plots.style import Picture
from ccTomo.records.resampling import central_period
from ccTomo.stages.correlating import notes_on_sources, observe
from ccTomo.stages.event_work import Dissecting
from ccTomo.stages.settings import default_window_s
from ccTomo.workflows.events import selected_events, study_of
from ccTomo.workflows.logs import reading_records
from ccTomo.workflows.run import Run

_LABELLED = ("P*", "PcP*", "ScS*", "K*", "I1*", "I2*", "cS-cP", "cPPcP-cS", "cKS-cP", "PKP-ScS")
# As many labels as fit above the figure.
_MARKED_FAMILIES = 25


def correlate(run: Run) -> None:
    """Write the correlogram of the config's events, with its figures."""
    with run.publishing() as stage:
        stack_events(run, stage)


def stack_events(run: Run, stage: Path) -> Observation:
    """Stack all events into correlogram.h5, and describe the stack in the report."""
    settings, earth = run.config.tables.correlogram, run.earth
    if not run.config.states("correlogram", "window_s"):
        settings = replace(settings, window_s=default_window_s(earth))
    # A feature that the planet lacks is refused before any record is read.
    features = tuple(run.curves)
    section = run.section("correlate", "Correlogram")
    events = selected_events(run, settings.window_s, stage / "correlate_events.csv", section)
    study, log = study_of(run, events), stage / "correlate_records.csv"
    memberships = [subset_names(events, by) for by in dict.fromkeys(settings.subsets)]
    stacks: dict[str, Correlogram] = {}
    dissections: list[Picture] = []

    def each_event(row: int, own: Correlogram, results: Any) -> None:
        for names in memberships:
            stacks[names[row]] = combine(stacks.get(names[row]), own)
        if row == 0:
            dissections.extend(_dissections(run, take(study.events, slice(1)), results))

    with reading_records(run, settings.window_s, log, section) as reading:
        observation = observe(
            study, settings, reading, Dissecting(earth, features), each_event, earth
        )
    total, stacks = observation.stack, dict(sorted(stacks.items()))
    for window in dict.fromkeys(settings.more_windows_s):
        with reading_records(run, window, log, section) as reading:
            stack = observe(study, settings, reading, earth=earth).stack
        stacks[f"coda {window[0]:g} to {window[1]:g} s"] = stack
    with hdf.created(stage / "correlogram.h5", "correlogram", version_of(total)) as file:
        correlogram_into(file, total)
        file["config"] = run.config.text
        for name, stack in stacks.items():
            correlogram_into(file.create_group(f"subsets/{name}"), stack)

    count = len(observation.recordings)
    run.summary["correlate"] = {"events": count, "pairs": int(total.pairs.sum())}
    named = f", as {total.components}" * (total.components != "ZZ")
    pairs = f"{total.pairs.sum():,} pairs of {total.between}"
    section.headlines.append(f"{pairs} from {count} event{'s' * (count > 1)}{named}.")
    section.notes += notes_on_sources(observation)
    _describe(run, section, total)
    section.show(*dissections)
    if stacks:
        section.show(correlograms.subsets_picture(stacks))
    return observation


def _describe(run: Run, section: Section, stack: Correlogram) -> None:
    labelled, curves = {}, run.curves
    for name in _LABELLED:
        # This planet may lack the feature.
        with suppress(InputError):
            labelled[name] = feature_curve(run.earth, name)
    section.show(correlograms.correlogram_picture(stack, labelled | curves))
    for number, (name, curve) in enumerate(curves.items(), start=1):
        if picture := correlograms.slant_picture(stack, curve, name, f"slant-{number}"):
            section.show(picture)


def _dissections(run: Run, event: Events, file: Any) -> Iterator[Picture]:
    coda = run.config.tables.correlogram
    budget = replace(run.config.tables.decompose, max_mixed_legs=0)
    stations = Stations(**hdf.read_columns(file["stations"])).vectors
    typical = np.median(sphere.distance_deg(event.vectors[0], stations), keepdims=True)
    for at, (name, curve) in enumerate(run.curves.items()):
        if f"dissection{at}" not in file:
            continue
        found = Dissection(**hdf.read_columns(file[f"dissection{at}"]))
        if not found.pairs or len(found.time_s) < 2:
            continue
        marks: dict[str, float] = {}
        room_s, period_s = np.ptp(found.time_s) / 70, central_period(coda.period_s)
        for family in feature_families(run.earth, name, coda.window_s, budget, period_s):
            times = arrivals_of(run.earth, family.second, typical, float(event.depth_km[0])).time_s
            clear = len(times) and all(abs(times[0] - other) > room_s for other in marks.values())
            if clear and len(marks) < _MARKED_FAMILIES:
                marks[family.name] = float(times[0])
        title, lag_s = f"{name} of {event.name[0]}", abs(curve.time_s[0])
        yield correlograms.dissection_picture(found, marks, lag_s, title, f"dissection-{at + 1}")
