"""`cctomo autocorr`: the layer under each station."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ccTomo.base.arrays import take
from ccTomo.base.progress import track
from ccTomo.io.models.crust_file import LAYER_COLUMNS
from ccTomo.io.output import write_csv
from ccTomo.io.seismic.locator import Locator
from ccTomo.io.seismic.p_coda import Window, event_windows, ready_windows
from ccTomo.io.seismic.records import Entry
from ccTomo.plots.probes import autocorrelation_picture
from ccTomo.plots.report import Section
from ccTomo.probes.autocorrelation import Recipe, layer_estimates, predicted_stacks, reflections
from ccTomo.workflows.events import files_of, selected_events, stations_of
from ccTomo.workflows.logs import report_log
from ccTomo.workflows.run import Run

_MOST_FIGURES = 40
_COLUMNS = (*LAYER_COLUMNS, "thickness_std_km")


def autocorr(run: Run) -> None:
    """Measure the reflections under every station in the config's files."""
    settings = run.config.tables.autocorr
    recipe = Recipe(
        settings.band_hz,
        settings.whitening_hz,
        settings.vp_km_s,
        settings.phase_weight,
        settings.lags_s,
    )
    # Ice is known by its speed; for rock, density follows Birch's law.
    density = settings.density_g_cm3 or (
        0.92 if 3.6 <= settings.vp_km_s <= 4.1 else 0.32 * settings.vp_km_s + 0.77
    )
    section, log = run.section("autocorr", "Layers under stations"), list[Entry]()
    with run.publishing() as stage:
        by_station: dict[str, list[Window]] = defaultdict(list)
        for window in _windows(run, stage, section, log):
            by_station[window.station].append(window)
        found, layers = {}, []
        for station, windows in track(sorted(by_station.items()), "Stations", len(by_station)):
            vertical, radial = (
                [each.coda for each in windows if each.component == letter] for letter in "ZR"
            )
            if not vertical:
                log.append(Entry(station, "dropped", "no vertical record"))
                continue
            p, s = reflections(vertical, radial, recipe)
            numbers = layer_estimates(p, s, recipe, settings.vp_std_km_s)
            found[station] = numbers | {
                "vertical_records": len(vertical),
                "radial_records": len(radial),
            }
            section.headlines.append(_headline(station, numbers))
            clear = numbers["p_reflection_std_s"] < 0.25 / np.mean(settings.band_hz)
            if not clear:
                section.notes.append(
                    f"{station}: the records are too few, or disagree on which trough is the "
                    "reflection. It is left out of layers.csv."
                )
            ratio = np.nan_to_num(numbers["vp_vs"], nan=np.sqrt(3))
            layer = np.array(
                [numbers["thickness_km"], settings.vp_km_s, settings.vp_km_s / ratio, density]
            )
            if clear and (site := next((each.site for each in windows if each.site), None)):
                layers.append((station, site.lat, site.lon, *layer, numbers["thickness_std_km"]))
            if len(found) <= _MOST_FIGURES:
                models = predicted_stacks(
                    layer,
                    recipe,
                    max(float(np.mean([each.slowness_s_km for each in vertical])), 0.01),
                )
                section.show(
                    autocorrelation_picture(
                        station, recipe.lag_s, [p, s] if s else [p], models, f"station-{len(found)}"
                    )
                )
        if not settings.vp_std_km_s:
            section.notes.append(
                "Errors of thickness take vp_km_s as exact. Give vp_std_km_s to allow for it."
            )
        report_log(run, log, stage / "autocorr_records.csv", section, bool(found))
        write_csv(
            stage / "layers.csv",
            {name: np.array([row[at] for row in layers]) for at, name in enumerate(_COLUMNS)},
        )
        run.summary["stations"] = found


def _windows(run: Run, stage: Path, section: Section, log: list[Entry]) -> Iterator[Window]:
    settings, folder = run.config.tables.autocorr, run.config.file.parent
    top_hz = settings.band_hz[1]
    if run.config.tables.waveforms.events is None:
        yield from ready_windows(
            run.earth, files_of(run, None), folder, Locator(stations_of(run, None)), top_hz, log
        )
        return
    window = settings.window_s or ((-5.0, 25.0) if settings.band_hz[0] >= 1 else (-10.0, 50.0))
    events = selected_events(run, (0, 1300), stage / "autocorr_events.csv", section)
    for row in track(range(len(events)), "Events", len(events)):
        event, own = take(events, slice(row, row + 1)), list[Entry]()
        locator = Locator(stations_of(run, event))
        yield from event_windows(
            run.earth, event, files_of(run, event), folder, locator, window, top_hz, own
        )
        log += [entry._replace(record=f"{event.name[0]}/{entry.record}") for entry in own]


def _headline(station: str, numbers: dict[str, float]) -> str:
    line = (
        "P reflection {p_reflection_s:.3f} ± {p_reflection_std_s:.3f} s, thickness "
        "{thickness_km:.3f} ± {thickness_std_km:.3f} km"
    )
    if np.isfinite(numbers["vp_vs"]):
        line += (
            "; S reflection {s_reflection_s:.3f} ± {s_reflection_std_s:.3f} s, Vp/Vs {vp_vs:.3f} "
            "± {vp_vs_std:.3f}"
        )
    return f"{station}: {line.format(**numbers)}."
