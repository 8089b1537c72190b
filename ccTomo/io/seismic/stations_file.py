"""Stations on disk: tables, FDSN text and StationXML."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arguments import is_obspy
from ccTomo.base.arrays import (
    TEXT,
    AnyArray,
    BoolArray,
    FloatArray,
    IntArray,
    factorise,
    groups,
    take,
)
from ccTomo.base.errors import InputError, RowError, first_few, located
from ccTomo.earth import sphere
from ccTomo.earth.sites import Stations, check_elevation, check_position
from ccTomo.io.seismic.catalogues import markup_kind, through_obspy
from ccTomo.io.text.site_columns import LAT, LON, kilometres
from ccTomo.io.text.tables import read_table

_STATION_COLUMNS = {
    "station": "sta name code station_code station_name kstnm stn",
    "lat": f"{LAT} stla station_lat station_latitude",
    "lon": f"{LON} stlo station_lon station_longitude",
    "network": "net knetwk network_code",
    "location": "loc khole location_code",
    "channel": "cha chan kcmpnm",
    "elevation_km": "elev_km",
    "elevation_m": "elevation elev elev_m stel altitude",
    "dip": "",
    "azimuth": "",
    "start": "start_time start_date",
    "end": "end_time end_date",
}
# Two entries this close together are the same site.
_SAME_SITE_DEG = 0.01
_ALL = slice(None)


@dataclass(frozen=True)
class Epochs:
    """Where stations or their channels stood, and when. Blank codes and NaN times match anything.

    `code` is NET.STA, or STA where no network is given. `response` holds ObsPy's, or None.
    """

    code: AnyArray
    location: AnyArray
    channel: AnyArray
    start_s: FloatArray
    end_s: FloatArray
    lat: FloatArray
    lon: FloatArray
    elevation_km: FloatArray
    dip_deg: FloatArray
    azimuth_deg: FloatArray
    response: AnyArray

    def running(self, start_s: float, end_s: float, rows: list[int] | slice = _ALL) -> BoolArray:
        """Return which epochs, or which of some rows, cover any part of a span of time."""
        return np.asarray(~((end_s < self.start_s[rows]) | (start_s > self.end_s[rows])))

    def latest(self, rows: list[int] | IntArray) -> int:
        """Return the row that starts last; one with no start counts as the earliest."""
        return int(rows[int(np.argmax(np.nan_to_num(self.start_s[rows], nan=-np.inf)))])


def read_stations(path: str | Path) -> Stations:
    """Read stations from a file, or take them from an ObsPy Inventory.

    Parameters
    ----------
    path : str, Path or obspy.Inventory
        StationXML, FDSN text, or a table with the columns station, lat and lon in degrees. A
        table may add network, and elevation in m.

    Returns
    -------
    Stations
        One with several epochs is placed where it stood last. Responses are not kept: to have
        them removed, give `correlate` or `measure` the Inventory itself.

    Examples
    --------
    >>> with open("stations.csv", "w") as table:
    ...     print("station,lat,lon", "IU.ANMO,34.9,-106.5", sep="\\n", file=table)
    >>> read_stations("stations.csv")
    Stations(1: IU.ANMO)
    >>> import obspy
    >>> len(read_stations(obspy.read_inventory()))  # ObsPy's example Inventory
    3
    """
    return _last_places(epochs_of(path) if is_obspy(path, "Inventory") else read_epochs(Path(path)))


def epochs_of(stations: Any) -> Epochs:
    """Return the entries of an ObsPy Inventory, or of a table of stations that never move."""
    if not isinstance(stations, Stations):
        return _inventory_epochs(stations)
    blank, unknown = np.full(len(stations), "", dtype=TEXT), np.full(len(stations), np.nan)
    place = stations.lat, stations.lon, stations.elevation_km
    responses = np.full(len(stations), None)
    return Epochs(
        stations.name, blank, blank, unknown, unknown, *place, unknown, unknown, responses
    )


def stations_during(path: Path, times_s: FloatArray) -> Stations:
    """Read the stations that ran at any of some times, where they stood at the last of those."""
    epochs = read_epochs(path)
    running = np.zeros(len(epochs.code), dtype=bool)
    for time in times_s:
        running |= epochs.running(time, time)
    if not running.any():
        raise InputError(f"{path}: no station was running at the events' times. Check the dates.")
    current = take(epochs, running)
    stations = _last_places(current)
    own = factorise(current.code)[1]
    away = sphere.distance_deg(sphere.site_vectors(current.lat, current.lon), stations.vectors[own])
    for names, fate in (
        (set(epochs.code) - set(current.code), "ran at no event's time, and are left out"),
        (set(current.code[away > _SAME_SITE_DEG]), "moved, and are put where they stood last"),
    ):
        if names:
            warnings.warn(f"Some stations {fate}: {first_few(sorted(names))}.", stacklevel=2)
    return stations


def _last_places(epochs: Epochs) -> Stations:
    latest = [epochs.latest(rows) for rows in groups(factorise(epochs.code)[1])]
    return Stations(
        name=epochs.code[latest],
        lat=epochs.lat[latest],
        lon=epochs.lon[latest],
        elevation_km=epochs.elevation_km[latest],
    )


def read_epochs(path: Path) -> Epochs:
    """Read every entry of a station file. Many events share one, so it is kept until it changes."""
    return _read_epochs(path, path.stat().st_ctime_ns if path.exists() else 0)


@lru_cache(maxsize=1)
def _read_epochs(path: Path, changed_ns: int) -> Epochs:
    if markup_kind(path) is not None:
        with located(path):
            return _inventory_epochs(through_obspy(path, "read_inventory", "STATIONXML"))
    table = read_table(path, _STATION_COLUMNS, ["station", "lat", "lon"])
    network, station = table.text("network"), table.text("station")
    whole = (network == "") | np.strings.startswith(station, network + ".")
    epochs = Epochs(
        code=np.where(whole, station, network + "." + station),
        location=np.strings.strip(table.text("location"), "-"),
        channel=table.text("channel"),
        start_s=table.times("start", False),
        end_s=table.times("end", False),
        lat=table.numbers("lat"),
        lon=table.numbers("lon"),
        elevation_km=kilometres(table, "elevation_km", False),
        dip_deg=table.numbers("dip", False),
        azimuth_deg=table.numbers("azimuth", False),
        response=np.full(len(station), None),
    )
    with table.naming_lines():
        if (station == "").any():
            raise RowError(int(np.argmax(station == "")), "the station has no name. Give it one.")
        check_position(epochs.lat, epochs.lon, "lat", "lon")
        check_elevation(epochs.elevation_km, "elevation_km")
        entries = (
            epochs.code + "|" + epochs.location + "|" + epochs.channel + "|" + table.text("start")
        )
        _check_one_place(epochs, factorise(entries)[1])
    return epochs


def _check_one_place(epochs: Epochs, entry: IntArray) -> None:
    points = sphere.site_vectors(epochs.lat, epochs.lon)
    first = np.unique(entry, return_index=True)[1][entry]
    for row in np.flatnonzero(sphere.distance_deg(points, points[first]) > _SAME_SITE_DEG):
        problem = (
            f"station '{epochs.code[row]}' is listed at two places. Keep one, or add start and end."
        )
        raise RowError(int(row), problem)


def _inventory_epochs(inventory: Any) -> Epochs:
    def seconds(time: Any) -> float | None:
        return None if time is None else float(time.timestamp)

    texts, numbers, responses = [], [], []
    for network in inventory:
        for station in network:
            for entry in station.channels or [station]:
                channel = (entry.location_code, entry.code) if station.channels else ("", "")
                texts.append((f"{network.code}.{station.code}", *channel))
                span = seconds(entry.start_date), seconds(entry.end_date)
                place = entry.latitude, entry.longitude, entry.elevation / 1000
                numbers.append(
                    (*span, *place, getattr(entry, "dip", None), getattr(entry, "azimuth", None))
                )
                responses.append(getattr(entry, "response", None))
    if not texts:
        raise InputError("the inventory holds no stations. Give one that does.")
    columns = [*np.array(texts, dtype=TEXT).T, *np.array(numbers, dtype=float).T]
    return Epochs(*columns, np.array(responses, dtype=object))  # type: ignore[call-arg]
