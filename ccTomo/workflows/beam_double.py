"""Two arrays: the double beam, and the phases that explain it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ccTomo.earth import sphere
from ccTomo.io.seismic.array_windows import Window
from ccTomo.io.seismic.records import Entry
from ccTomo.plots import probes
from ccTomo.plots.report import Section
from ccTomo.probes.identification import identify_phases
from ccTomo.probes.slowness import (
    double_beam,
    strongest,
)
from ccTomo.workflows.beam_array import Array
from ccTomo.workflows.run import Run


def two_arrays(
    run: Run, windows: Iterator[Window], section: Section, log: list[Entry]
) -> dict[str, Any]:
    """Report the double beam and return its summary, which is empty if no segment was usable."""
    settings = run.config.tables.beam
    assert settings.second_region is not None and settings.lag_s is not None
    first, second = Array(settings.region, log), Array(settings.second_region, log)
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
            "{distance1_deg:.0f}° and {distance2_deg:.0f}° away, at latitude {source_lat:.0f} and "
            "longitude {source_lon:.0f}.".format(**listed[0])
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
