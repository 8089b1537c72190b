"""`cctomo synth`: coda seismograms for the config's events and stations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccTomo.base.arrays import FloatArray, take
from ccTomo.base.errors import InputError, located
from ccTomo.base.limits import check_memory
from ccTomo.base.progress import track
from ccTomo.earth.crust import Crust
from ccTomo.earth.sites import Events, centroids
from ccTomo.forward.rays.corrections import spin_of
from ccTomo.forward.waves.mode_records import mechanism_note
from ccTomo.forward.waves.ray_sums import add_noise, ray_seismograms
from ccTomo.io.output import safe_name
from ccTomo.io.seismic.records.seismograms import check_sac_codes, write_sac
from ccTomo.plots.report import Section
from ccTomo.plots.seismograms import record_section
from ccTomo.records.resampling import TimeBase
from ccTomo.stages.synthetics import Simulation
from ccTomo.workflows.events import check_origin_times
from ccTomo.workflows.recover import target_fields
from ccTomo.workflows.run import Run

# Mw 7.3, a usual size for a source of late coda.
_UNIT_MOMENT_N_M = 1e20


def synth(run: Run) -> None:
    """Write a SAC file for each event and station under synthetics/."""
    check_origin_times(run)
    if run.config.tables.correlogram.components != "ZZ":
        raise InputError(
            f"{run.config.file}: cctomo synth writes vertical records, and components needs three. "
            'Remove it, or call ccTomo.synthetics with components="ZNE".'
        )
    settings, events, stations = run.config.tables.synth, run.chosen_events, run.stations
    base = TimeBase((0.0, settings.length_s), run.config.tables.correlogram.period_s)
    check_memory(50.0 * len(stations) * base.count, "the seismograms", "Lower length_s in [synth].")
    with located(run.config.tables.waveforms.stations):
        check_sac_codes(stations)
    section = run.section("synth", "Synthetic seismograms")
    made = _by_rays(run, base) if settings.method == "rays" else _by_modes(run, base, section)
    written = set()
    with run.publishing() as stage:
        for row, rows in enumerate(track(made, "Events", len(events))):
            event = take(events, slice(row, row + 1))
            rows = add_noise(rows, base, settings.noise, [settings.seed, row])
            folder = stage / "synthetics" / safe_name(str(event.name[0]))
            folder.mkdir(parents=True)
            for at, samples in enumerate(rows):
                path = folder / f"{safe_name(str(stations.name[at]))}.SAC"
                write_sac(
                    path,
                    take(stations, slice(at, at + 1)),
                    float(event.time_s[0]),
                    base.step_s,
                    samples,
                )
                written.add(run.config.output / path.relative_to(stage))
            if row == 0:
                section.show(record_section(event, stations, base, rows))
        pattern = f"{run.config.tables.output.directory}/synthetics/{{event}}/*.SAC"
        section.headlines.append(
            f'{len(written):,} records. To use them, set files = "{pattern}" in [waveforms].'
        )
        run.summary["synth"] = {"records": len(written), "method": settings.method}
    # Records of an earlier run would mix another model into this one.
    for folder in {path.parent for path in written}:
        for stale in set(folder.glob("*.SAC")) - written:
            stale.unlink()


def _by_rays(run: Run, base: TimeBase) -> Iterator[FloatArray]:
    settings, events = run.config.tables.synth, run.chosen_events
    target = target_fields(run, settings.target)
    for row in range(len(events)):
        event = take(events, slice(row, row + 1))
        yield ray_seismograms(
            run.earth, event, run.stations, settings.phases, base, target, run.corrections
        )


def _by_modes(run: Run, base: TimeBase, section: Section) -> Iterator[FloatArray]:
    settings, events, corrections = run.config.tables.synth, run.chosen_events, run.corrections
    stated = settings.model_fields_set
    tensor = _UNIT_MOMENT_N_M * np.array(settings.moment_tensor)
    degrees = settings.degrees if "degrees" in stated else None
    if settings.method == "fullwave":
        if any(each.pattern != "uniform" for each in settings.target):
            raise InputError(
                f'{run.config.file}: method = "fullwave" is for radial models. Use pattern = '
                '"uniform", or method = "modes".'
            )
        centroid = centroids(events)
        place = {key: getattr(centroid, key) for key in ("lat", "lon", "depth_km")}
        times = {"time_s": events.time_s, "centroid_time_s": events.centroid_time_s}
        events, degrees = Events(**place, **times, moment_tensor=tensor), settings.degrees
        corrections = replace(corrections, ellipticity=False, gravity=False)
        section.notes.append(
            "The full-wave Earth is a sphere without gravity: set ellipticity and gravity to false "
            "in [corrections] when you invert these."
        )
    elif "moment_tensor" in stated:
        tensors = np.where(np.isnan(events.moment_tensor), tensor, events.moment_tensor)
        events = replace(events, moment_tensor=tensors, magnitude=np.full(len(events), np.nan))
    section.notes += filter(None, [mechanism_note(events)])
    targets = {each: target_fields(run, [each]) for each in settings.target}
    target = [field for each in settings.target for field in targets[each]]
    spin, crust = spin_of(run.earth, corrections), None
    if settings.method == "modes" and isinstance(corrections.crust, Crust):
        crust = corrections.crust
    simulation = Simulation(run.earth, target, base, degrees, corrections.gravity, spin, crust)
    for each, fields in targets.items():
        with located(f'{run.config.file}: pattern = "{each.pattern}" in [[synth.target]]'):
            for field in fields:
                simulation.check(field)
    with located(run.config.file):
        yield from simulation.records(events, run.stations)
