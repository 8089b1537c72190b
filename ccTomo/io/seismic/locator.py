"""Where a trace was recorded, from the station file or from its SAC header."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.errors import InputError
from ccTomo.earth.sites import Stations
from ccTomo.io.seismic.seismograms import Trace, read_traces
from ccTomo.io.seismic.stations_file import Epochs


@dataclass(frozen=True)
class Site:
    """Where a channel stood. Dip is down from level, as in SEED; NaN is unknown."""

    lat: float
    lon: float
    elevation_km: float
    dip_deg: float
    azimuth_deg: float
    response: Any = None


class Locator:
    """Finds a trace's site in the station file, or else in its SAC header."""

    def __init__(self, epochs: Epochs | None) -> None:
        self._epochs = epochs
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, code in enumerate([] if epochs is None else epochs.code.tolist()):
            self._rows[code].append(row)
        self.has_responses = epochs is not None and any(map(has_stages, epochs.response))

    def __call__(self, trace: Trace, time_s: float) -> Site:
        """Return the site at a time, or raise InputError with the reason."""
        sac, epochs = trace.sac, self._epochs
        dip, azimuth = sac.get("cmpinc", math.nan) - 90, sac.get("cmpaz", math.nan)
        rows = self._rows.get(trace.code) or self._rows.get(trace.station) or []
        if epochs is not None and (
            current := list(compress(rows, epochs.running(time_s, time_s, rows)))
        ):
            own = [
                r
                for r in current
                if (epochs.location[r], epochs.channel[r]) == (trace.location, trace.channel)
            ]
            row = epochs.latest(own or current)
            site = Site(epochs.lat[row], epochs.lon[row], epochs.elevation_km[row], dip, azimuth)
            # Another channel of the station gives the place, but not the orientation or response.
            if own or not epochs.channel[row]:
                dip, azimuth = np.where(
                    np.isnan(given := [epochs.dip_deg[row], epochs.azimuth_deg[row]]),
                    [dip, azimuth],
                    given,
                )
                site = replace(
                    site, dip_deg=dip, azimuth_deg=azimuth, response=epochs.response[row]
                )
            return site
        if abs(sac.get("stla", 99)) <= 90 and -180 <= sac.get("stlo", 999) <= 360:
            elevation = sac.get("stel", math.nan) / 1000
            return Site(
                sac["stla"],
                sac["stlo"],
                elevation if abs(elevation) < 12 else math.nan,
                dip,
                azimuth,
            )
        where = (
            "no epoch of the station covers this time"
            if rows
            else "not in a station file or a SAC header"
        )
        raise InputError(f"no coordinates: {where}")


def stations_in_headers(files: Sequence[Path]) -> tuple[Stations, list[Path]]:
    """Return the stations that SAC headers place, and the files that place none."""
    sites, lacking, locator = dict[str, Site](), [], Locator(None)
    for path in files:
        try:
            for trace in read_traces(path, headers_only=True):
                code = trace.code if trace.station else path.stem
                sites.setdefault(code, locator(trace, trace.segment.start_s))
        except InputError:
            lacking.append(path)
    return as_stations(list(sites), list(sites.values())), lacking


def as_stations(codes: list[str], sites: list[Site]) -> Stations:
    """Return sites as a table of stations."""
    return Stations(
        name=codes,
        lat=[site.lat for site in sites],
        lon=[site.lon for site in sites],
        elevation_km=[site.elevation_km for site in sites],
    )


def has_stages(response: Any) -> bool:
    """Whether an ObsPy response says enough to be removed."""
    return response is not None and bool(response.response_stages)
