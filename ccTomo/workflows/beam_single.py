"""One array: its slowness through time, and the conversions in the segments that it selects."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.earth.sites import Events
from ccTomo.earth.sphere import within_arc
from ccTomo.io.output import write_csv
from ccTomo.io.seismic.array_windows import Window
from ccTomo.io.seismic.records import Entry
from ccTomo.io.text.cells import iso_time
from ccTomo.plots import probes
from ccTomo.plots.report import Section
from ccTomo.probes import conversions
from ccTomo.probes.slowness import (
    back_azimuth_deg,
    slowness_maps,
    strongest,
)
from ccTomo.waveforms.peaks import fourier_sum
from ccTomo.workflows.beam_array import Array
from ccTomo.workflows.run import Run

_MOST_MAPS = 20


def one_array(
    run: Run,
    event: Events | None,
    windows: Iterator[Window],
    stage: Path,
    section: Section,
    log: list[Entry],
) -> dict[str, Any]:
    """Report each segment's beam and return a summary, which is empty if none was usable."""
    settings = run.config.tables.beam
    grid = np.linspace(-1, 1, 2 * settings.slowness_steps + 1) * settings.max_slowness_s_deg
    array, rows, shown = Array(settings.region, log), [], dict[str, FloatArray]()
    sums: list[Any] = [0] * len(conversions.METHODS)
    clipped = 0
    for window in windows:
        if (spectra := array.part_of(window)) is None:
            continue
        maps = slowness_maps(spectra, grid)
        peak = strongest(maps[0], grid)
        clipped += bool(np.abs(peak).max() > grid[-2:].mean())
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
            aimed = within_arc(row["back_azimuth_deg"], *settings.back_azimuth_deg)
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
    if clipped:
        section.notes.append(
            f"In {clipped} of {len(rows)} segments the peak is on the edge of the map, so the wave "
            "may be slower still. Raise max_slowness_s_deg to see it."
        )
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
        slowness, across = found["late_coda"].values()
        section.headlines.append(
            f"From 3 h on, the strongest wave has a median slowness of {slowness:.1f} s/deg, of "
            f"which {across:.1f} is across the event's great circle."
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
        method: fourier_sum(each, frequency_hz, lag)
        for method, each in zip(conversions.METHODS, sums, strict=True)
    }
    section.show(probes.conversion_picture(lag, stacks, span_s, arrival))
    numbers = {key: value for key, value in vars(arrival).items() if key != "misfit"}
    return numbers | {"back_azimuth_deg": source, "selected": len(chosen), "strength": strengths}
