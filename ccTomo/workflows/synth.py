"""`cctomo synth`: coda seismograms for the config's events and stations."""

import numpy as np

from ccTomo.base.arrays import take
from ccTomo.base.errors import InputError, located
from ccTomo.base.limits import check_memory
from ccTomo.base.progress import track
from ccTomo.earth.fields import total_percent
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.earth.radial import Earth
from ccTomo.io.output import safe_name
from ccTomo.io.seismograms import check_sac_codes, write_sac
from ccTomo.plots.seismograms import record_section
from ccTomo.waveforms.full_wave import full_seismograms, import_yspec
from ccTomo.waveforms.ray_sums import add_noise, ray_seismograms
from ccTomo.waveforms.resampling import TimeBase
from ccTomo.workflows.events import check_origin_times
from ccTomo.workflows.recover import target_fields
from ccTomo.workflows.run import Run


def synth(run: Run) -> None:
    """Write a SAC file for each event and station under synthetics/."""
    check_origin_times(run)
    settings, events, stations = run.config.tables.synth, run.chosen_events, run.stations
    base = TimeBase((0.0, settings.length_s), run.config.tables.correlogram.period_s)
    check_memory(50.0 * len(stations) * base.count, "the seismograms", "Lower length_s in [synth].")
    with located(run.config.tables.waveforms.stations):
        check_sac_codes(stations)
    full_wave = settings.method == "fullwave"
    earth = _radial_target(run) if full_wave else run.earth
    target = target_fields(run, settings.target)
    section = run.section("synth", "Synthetic seismograms")
    written = set()
    with run.publishing() as stage:
        for row in track(range(len(events)), "Events", len(events)):
            event = take(events, slice(row, row + 1))
            if full_wave:
                rows = full_seismograms(
                    earth, event, stations, base, settings.moment_tensor, settings.degrees
                )
            else:
                rows = ray_seismograms(
                    earth, event, stations, settings.phases, base, target, run.corrections
                )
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
        if full_wave:
            section.notes.append(
                "The full-wave Earth is a sphere: set ellipticity = false when you invert these."
            )
        run.summary["synth"] = {"records": len(written), "method": settings.method}
    # Records of an earlier run would mix another model into this one.
    for folder in {path.parent for path in written}:
        for stale in set(folder.glob("*.SAC")) - written:
            stale.unlink()


def _radial_target(run: Run) -> Earth:
    targets = run.config.tables.synth.target
    if any(each.pattern != "uniform" for each in targets):
        raise InputError(
            f'{run.config.file}: method = "fullwave" is for radial models. Use pattern = "uniform".'
        )
    import_yspec()
    earth, fields = run.earth, target_fields(run, targets)
    for wave in {field.wave for field in fields}:
        radii = np.unique([field.radii_km for field in fields])
        middles = (radii[1:] + radii[:-1]) / 2
        earth = scaled_shells(
            earth,
            wave,
            radii,
            1 + total_percent(fields, wave, (0 * middles, 0 * middles, middles)) / 100,
        )
    return earth
