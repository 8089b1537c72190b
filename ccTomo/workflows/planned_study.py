"""The rows that a config's events and stations would give, for a study with no records yet."""

import re

import numpy as np

from ccTomo.base.calibrated import UNCHECKED
from ccTomo.base.errors import InputError, located
from ccTomo.data.picks import Picks, join_picks, no_picks
from ccTomo.earth.sites import centroids
from ccTomo.earth.uncertainty import radial_uncertainty
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.io.models.modes_cache import cached_modes
from ccTomo.measurement.beams.beams import group_into_arrays
from ccTomo.measurement.beams.planning import Plan, planned_candidates
from ccTomo.measurement.windows.picks import window_picks
from ccTomo.measurement.windows.planning import blank_stack, largest_recordings, with_mock_data
from ccTomo.measurement.windows.radial_fit import Physics, fit_windows
from ccTomo.measurement.windows.synthetic_stack import Observation
from ccTomo.plots.report import Section
from ccTomo.records.resampling import TimeBase, central_period
from ccTomo.stages.window_fitting import Synthetics
from ccTomo.workflows.run import Run


def check_catalogue(run: Run) -> None:
    """Refuse a missing file of events with the config's advice, from a `# Catalogue:` comment."""
    name = run.config.tables.waveforms.events
    advice = re.search(r"^# Catalogue:(.*)", run.config.text, re.MULTILINE)
    if name and advice and not run.config.path(name).exists():
        raise InputError(f"{run.config.path(name)}: no such file. {advice[1].strip()}")


def planned_picks(run: Run, section: Section) -> Picks:
    """Return the rows of each method in [measure]. The section says why if there are none."""
    methods = run.config.tables.measure.methods
    run.summary["plan"] = {"events": len(run.chosen_events), "stations": len(run.stations)}
    tables = [_constituents(run, section)] if "constituents" in methods else []
    if "correlogram" in methods:
        tables.append(_windows(run, section))
    return join_picks(tables)


def _constituents(run: Run, section: Section) -> Picks:
    tables, stations, events = run.config.tables, run.stations, run.chosen_events
    rules = tables.measure
    array = group_into_arrays(stations.vectors, rules.array_radius_deg, rules.min_array_stations)
    arrays = int(array.max()) + 1
    if not arrays:
        section.notes.append(
            "The stations form no array, so cctomo pick would measure no constituent. Add "
            "stations, or in [measure] lower min_array_stations or raise array_radius_deg."
        )
        return no_picks()
    plan = Plan(
        stations,
        array,
        rules.features,
        rules.window_s,
        central_period(tables.correlogram.period_s),
        rules.max_mismatch_s_deg,
        rules.min_array_stations,
    )
    with located(run.config.file):
        candidates = planned_candidates(run.earth, events, plan)
    share, most_legs = UNCHECKED.planned_kept, UNCHECKED.planned_legs
    count = min(round(share * len(candidates)), tables.recover.max_picks)
    run.summary["plan"] |= {"arrays": arrays, "candidates": len(candidates), "constituents": count}
    if not count:
        section.notes.append(
            f"Too few arrays match in slowness to expect a pick (arrays: {arrays}, candidates: "
            f"{len(candidates)}). Add events or stations, or widen window_s in [measure]."
        )
        return no_picks()

    section.headlines.append(
        f"The plan: {len(events):,} events at {arrays:,} arrays give {len(candidates):,} "
        f"candidates of up to {most_legs} legs, of which {count:,} are taken to be kept."
    )
    section.notes.append(
        f"The plan takes every station to record every event, and {share:.0%} of the "
        "candidates to pass the controls, as those of I2* did for one Mw 7.9 earthquake. Smaller "
        "earthquakes may give fewer."
    )
    if count < round(share * len(candidates)):
        section.notes.append("The plan would give more picks. Raise max_picks in [recover].")
    order = np.random.default_rng(tables.recover.seed).permutation(len(candidates))
    return candidates.select(np.sort(order[:count]))


def _windows(run: Run, section: Section) -> Picks:
    earth, settings = run.earth, run.config.tables.correlogram
    if (settings.pairs, settings.components) != ("stations", "ZZ"):
        raise InputError(
            f"{run.config.file}: a planned study is of vertical records between stations. Remove "
            "pairs and components, or invert records from ccTomo.synthetics."
        )
    corrections = run.config.tables.corrections
    base = TimeBase(settings.window_s, settings.period_s)
    recordings = largest_recordings(centroids(run.chosen_events), run.stations, base)
    blank = blank_stack(run.stations, base, settings.bin_deg, settings.max_lag_s)
    conditioning = settings.normalisation_s, settings.whitening_hz
    planned = Observation(blank, recordings, *conditioning, settings.max_offset_deg)
    layers = radial_uncertainty(earth, bool(corrections.crust))
    physics = Physics(corrections.gravity, None, cached_modes, Synthetics(None))
    try:
        modes = cached_modes(coda_request(earth, settings.period_s, corrections.gravity))
        mock = with_mock_data(planned, modes, Synthetics(None))
        fit = fit_windows(earth, mock, layers, physics, most_passes=1)
    except InputError as error:
        section.notes.append(f"The plan gives no windows of the correlogram: {error}")
        return no_picks()
    picks = window_picks(earth, fit)
    run.summary["plan"]["windows"] = len(picks)
    section.headlines.append(f"The plan's correlogram gives {len(picks)} windows.")
    section.notes.append(
        f"The windows are those of a mode synthetic of the largest events ({len(recordings)}). "
        "More events would lower their errors, and the real Earth's scattering would raise them."
    )
    return picks
