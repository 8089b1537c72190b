"""`cctomo beam`: slowness through time, the double beam, and conversions in continuous noise."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import FloatArray, take
from ccTomo.base.errors import InputError
from ccTomo.earth import sphere
from ccTomo.earth.sites import Events
from ccTomo.io.array_windows import Window, array_windows, file_spans
from ccTomo.io.cells import iso_time
from ccTomo.io.output import write_csv
from ccTomo.io.records import Entry
from ccTomo.plots import probes
from ccTomo.plots.report import Section
from ccTomo.probes import conversions
from ccTomo.probes.identification import identify_phases
from ccTomo.probes.slowness import (
    ArraySpectra,
    back_azimuth_deg,
    double_beam,
    offsets_from,
    slowness_maps,
    strongest,
)
from ccTomo.workflows.events import files_of, selected_events, stations_of
from ccTomo.workflows.logs import report_log
from ccTomo.workflows.run import Run

_LEAST_STATIONS = 3
_MOST_MAPS = 20
_KURTOSIS_OF_NOISE = 1.5


class _Array:
    """The stations in a region. Its centre is fixed by the first window in which it has enough."""

    def __init__(self, region: tuple[float, float, float, float], log: list[Entry]) -> None:
        self._region, self._log = region, log
        self.centre: FloatArray = np.empty(0)

    def part_of(self, window: Window) -> ArraySpectra | None:
        south, north, west, east = self._region
        lat, lon = window.stations.lat, window.stations.lon
        inside = (
            (lat >= south) & (lat <= north) & ((lon - west) % 360 <= ((east - west) % 360 or 360))
        )
        if inside.sum() < _LEAST_STATIONS:
            reason = f"too few stations in the region: segment at {iso_time(window.start_s)[:19]}"
            self._log.append(Entry(str(list(self._region)), "dropped", reason))
            return None
        points = window.stations.vectors[inside]
        self.centre = self.centre if self.centre.size else sphere.mean_point(points)
        return ArraySpectra(
            window.spectra[:, inside], window.frequency_hz, offsets_from(self.centre, points)
        )

    def direction_to(self, point: FloatArray) -> FloatArray:
        return np.asarray(
            sphere.heading(self.centre, point)[0] @ np.transpose(sphere.east_north(self.centre))
        )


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
            _two_arrays(run, windows, section, log)
            if two
            else _one_array(run, event, windows, stage, section, log)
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
        limit,
        log,
    )


def _one_array(
    run: Run,
    event: Events | None,
    windows: Iterator[Window],
    stage: Path,
    section: Section,
    log: list[Entry],
) -> dict[str, Any]:
    settings = run.config.tables.beam
    grid = np.linspace(-1, 1, 2 * settings.slowness_steps + 1) * settings.max_slowness_s_deg
    array, rows, shown = _Array(settings.region, log), [], dict[str, FloatArray]()
    sums: list[Any] = [0] * len(conversions.METHODS)
    for window in windows:
        if (spectra := array.part_of(window)) is None:
            continue
        maps = slowness_maps(spectra, grid)
        peak = strongest(maps[0], grid)
        row: dict[str, Any] = {
            "start": iso_time(window.start_s),
            "stations": len(spectra.offset_deg),
            "slowness_s_deg": float(np.hypot(*peak)),
            "back_azimuth_deg": back_azimuth_deg(peak),
            "beam_power": float(maps[0].max() / maps[0].mean()),
        }
        title = row["start"][:16]
        if event is not None:
            hours = (window.start_s - event.time_s[0] + np.array([0, settings.segment_s])) / 3600
            title, towards = "{:.3g}–{:.3g} h".format(*hours), array.direction_to(event.vectors[0])
            row |= {
                "hours": float(hours[0]),
                "off_great_circle_s_deg": abs(float(peak @ [towards[1], -towards[0]])),
            }
        if settings.lag_s is not None:
            first, last = settings.back_azimuth_deg
            aimed = (row["back_azimuth_deg"] - first) % 360 <= ((last - first) % 360 or 360)
            row["selected"] = chosen = bool(aimed and row["beam_power"] >= settings.min_beam_power)
            stacked, single = conversions.cross_spectra(spectra, peak)
            sums = [
                total + more
                for total, more in zip(
                    sums, (chosen * stacked, stacked, chosen * single), strict=True
                )
            ]
        rows.append(row)
        shown |= {title: maps} if len(shown) < _MOST_MAPS else {}
        frequency = spectra.frequency_hz
    if not rows:
        return {}
    write_csv(stage / "beam.csv", {key: np.array([row[key] for row in rows]) for key in rows[0]})
    found: dict[str, Any] = {"segments": len(rows)}
    section.headlines.append(
        f"{len(rows)} segments of up to {max(row['stations'] for row in rows)} stations: see "
        "beam.csv."
    )
    for at, component in enumerate(
        ("vertical", "radial", "transverse")[: len(settings.components)]
    ):
        towards_event = None if event is None else array.direction_to(event.vectors[0])
        section.show(
            probes.slowness_picture(
                {title: maps[at] for title, maps in shown.items()}, grid, towards_event, component
            )
        )
    if late := [row for row in rows if row.get("hours", 0) >= 3]:
        found["late_coda"] = {
            key: float(np.median([row[key] for row in late]))
            for key in ("slowness_s_deg", "off_great_circle_s_deg")
        }
        section.headlines.append(
            "From 3 h on, the strongest wave has a median slowness of {slowness_s_deg:.1f} s/deg, "
            "of which "
            "{off_great_circle_s_deg:.1f} is across the event's great circle.".format(
                **found["late_coda"]
            )
        )
    if settings.lag_s is not None:
        found["conversion"] = _conversion(
            section, sums, frequency, settings.lag_s, [row for row in rows if row["selected"]]
        )
    return found


def _conversion(
    section: Section,
    sums: list[Any],
    frequency_hz: FloatArray,
    span_s: tuple[float, float],
    chosen: list[dict[str, Any]],
) -> dict[str, Any] | None:
    if not chosen:
        section.notes.append(
            "No segment was selected. Lower min_beam_power or widen back_azimuth_deg; see beam.csv."
        )
        return None
    arrival = conversions.analyse(sums[0], frequency_hz, span_s)
    strengths = {
        method: conversions.strength(each, frequency_hz, span_s)
        for method, each in zip(conversions.METHODS, sums, strict=True)
    }
    source = float(
        np.degrees(
            np.angle(np.mean(np.exp(1j * np.radians([row["back_azimuth_deg"] for row in chosen]))))
        )
        % 360
    )
    splitting = (
        f"It is split by {arrival.split_s:.2f} s, with the fast axis at {arrival.fast_deg:.0f}°."
    )
    section.headlines += [
        f"{len(chosen)} segments selected, from a back azimuth of {source:.0f}°.",
        f"The arrival at {arrival.lag_s:.1f} s is polarised along {arrival.polarisation_deg:.0f}°.",
        splitting
        if np.isfinite(arrival.split_s)
        else "Its splitting is a null, or is not resolved.",
        *(f"Peak over background, {method}: {value:.1f}." for method, value in strengths.items()),
    ]
    lag = np.mean(span_s) + np.linspace(-2.5, 2.5, 1500) * np.ptp(span_s)
    stacks = {
        method: conversions.at_lags(each, frequency_hz, lag)
        for method, each in zip(conversions.METHODS, sums, strict=True)
    }
    section.show(probes.conversion_picture(lag, stacks, span_s, arrival))
    numbers = {key: value for key, value in vars(arrival).items() if key != "misfit"}
    return numbers | {"back_azimuth_deg": source, "selected": len(chosen), "strength": strengths}


def _two_arrays(
    run: Run, windows: Iterator[Window], section: Section, log: list[Entry]
) -> dict[str, Any]:
    settings = run.config.tables.beam
    assert settings.second_region is not None and settings.lag_s is not None
    first, second = _Array(settings.region, log), _Array(settings.second_region, log)
    grid = np.linspace(0, settings.max_slowness_s_deg, 2 * settings.slowness_steps + 1)
    lag, total, count = np.linspace(*settings.lag_s, 161), np.zeros(1), 0
    for window in windows:
        one, two = first.part_of(window), second.part_of(window)
        if one is not None and two is not None:
            headings = np.array(
                [first.direction_to(second.centre), -second.direction_to(first.centre)]
            )
            total, count = total + double_beam(one, two, headings, grid, lag), count + 1
    if not count:
        return {}
    power = np.mean(total**2, axis=0)
    slowness, best = strongest(power, grid), total.reshape(len(lag), -1)[:, np.argmax(power)]
    distance, peak_s = (
        float(sphere.distance_deg(first.centre, second.centre)),
        float(np.average(lag, weights=best**4)),
    )
    pairs = identify_phases(run.earth, (slowness[0], slowness[1]), distance, peak_s)[:5]
    section.headlines.append(
        f"Arrays {distance:.1f}° apart see {slowness[0]:.2f} and {slowness[1]:.2f} s/deg at a "
        f"lag of {peak_s:.1f} s."
    )
    section.show(probes.double_beam_picture(power, grid, lag, best))
    places = [
        sphere.site_lat_lon(
            sphere.along(
                first.centre,
                sphere.heading(first.centre, second.centre)[0],
                -np.radians(p.behind_deg),
            )
        )
        for p in pairs
    ]
    listed = [
        asdict(pair) | {"source_lat": float(lat), "source_lon": float(lon)}
        for pair, (lat, lon) in zip(pairs, places, strict=True)
    ]
    if listed:
        section.headlines.append(
            "Best fit (misfit {misfit:.1f}; under 3 is a fit): {phase1} and {phase2}, from "
            "{distance1_deg:.0f}° and "
            "{distance2_deg:.0f}° away, at latitude {source_lat:.0f} and longitude "
            "{source_lon:.0f}.".format(**listed[0])
        )
        section.table(
            list(listed[0]),
            [[f"{v:.2f}" if isinstance(v, float) else v for v in row.values()] for row in listed],
        )
    return {
        "segments": count,
        "slowness_s_deg": slowness.tolist(),
        "distance_deg": distance,
        "lag_s": peak_s,
        "phase_pairs": listed,
    }
