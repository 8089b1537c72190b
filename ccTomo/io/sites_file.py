"""Events and stations on disk: tables, FDSN text, QuakeML, NDK and StationXML."""

import io
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import TEXT, AnyArray, FloatArray, IntArray, factorise, groups
from ccTomo.base.errors import InputError, RowError, located
from ccTomo.base.text import read_bytes, read_text
from ccTomo.earth import sphere
from ccTomo.earth.sites import Events, Stations, check_elevation, check_position
from ccTomo.io.cells import iso_time
from ccTomo.io.output import write_csv
from ccTomo.io.tables import Table, read_table

EVENT_NAME = "event_id event_name evid kevnm earthquake"
EVENT_LAT = "event_latitude evla evlat source_lat source_latitude"
EVENT_LON = "event_longitude evlo evlon source_lon source_longitude"
EVENT_DEPTH = "depth event_depth evdp evdp_km source_depth source_depth_km"
_LAT, _LON = "latitude", "longitude long lng"
_EVENT_COLUMNS = {
    "event": f"name id {EVENT_NAME}",
    "time": "origin_time origin datetime date_time utc event_time otime",
    "lat": f"{_LAT} event_lat {EVENT_LAT}",
    "lon": f"{_LON} event_lon {EVENT_LON}",
    "depth_km": f"event_depth_km {EVENT_DEPTH}",
    "magnitude": "mag mw",
    "t_plunge_deg": "t_axis_plunge",
    "null_plunge_deg": "n_plunge b_plunge null_axis_plunge",
    "date": "origin_date",
    "depth_m": "event_depth_m",
    **dict.fromkeys(("strike", "dip", "rake"), ""),
}
_STATION_COLUMNS = {
    "station": "sta name code station_code station_name kstnm stn",
    "lat": f"{_LAT} stla station_lat station_latitude",
    "lon": f"{_LON} stlo station_lon station_longitude",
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
SAME_SITE_DEG = 0.01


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


def kilometres(table: Table, name: str, required: bool) -> FloatArray:
    """Return a column whose name ends in _km, or its twin in metres."""
    if name in table.columns:
        return table.numbers(name, required)
    return table.numbers(name.replace("_km", "_m"), required) / 1000


def read_events(path: str | Path) -> Events:
    """Read earthquakes from a table (event, time, lat, lon, depth_km), QuakeML or NDK."""
    path = Path(path)
    if (kind := _markup(path)) is not None:
        with located(path):
            return events_from_catalog(_through_obspy(path, "read_events", kind))
    table = read_table(path, _EVENT_COLUMNS, ["event", "lat", "lon", "depth_km|depth_m"])
    if "date" in table.columns:
        date, clock = table.text("date"), table.text("time")
        joined = np.where(
            clock == "", date, np.strings.replace(date, "T00:00:00", "") + " " + clock
        )
        table.columns["time"] = np.where(np.strings.str_len(clock) > 18, clock, joined)
    plunges = [table.numbers(name, False) for name in ("t_plunge_deg", "null_plunge_deg")]
    from_plane = axis_plunges(table.numbers("dip", False), table.numbers("rake", False))
    t_plunge, null_plunge = np.where(np.isnan(plunges), from_plane, plunges)
    with table.naming_lines():
        return Events(
            name=table.text("event"),
            lat=table.numbers("lat"),
            lon=table.numbers("lon"),
            depth_km=kilometres(table, "depth_km", True),
            time_s=table.times("time") if "time" in table.columns else np.nan,
            magnitude=table.numbers("magnitude", False),
            t_plunge_deg=t_plunge,
            null_plunge_deg=null_plunge,
        )


def axis_plunges(dip_deg: FloatArray | float, rake_deg: FloatArray | float) -> FloatArray:
    """Return the plunges of the tension and null axes of slip on a fault, in degrees."""
    dip, rake = np.radians(dip_deg), np.radians(rake_deg)
    # The upward parts of (normal + slip) / sqrt(2), and of normal x slip.
    vertical = [(np.cos(dip) + np.sin(rake) * np.sin(dip)) / np.sqrt(2), np.sin(dip) * np.cos(rake)]
    return np.asarray(np.degrees(np.arcsin(np.abs(vertical).clip(0, 1))))


def events_from_catalog(catalog: Any) -> Events:
    """Return the events of an ObsPy catalogue, at their preferred origins."""
    rows, names = [], []
    for event in catalog:
        identifier = str(event.resource_id).removesuffix("/event")
        names.append(re.split(r"[/=#]", identifier)[-1])
        origin = event.preferred_origin() or next(iter(event.origins), None)
        if origin is None or None in (origin.time, origin.latitude, origin.longitude, origin.depth):
            raise InputError(f"event {names[-1]} lacks a time, a place or a depth. Remove it.")
        size = event.preferred_magnitude() or next(iter(event.magnitudes), None)
        magnitude = np.nan if size is None or size.mag is None else size.mag
        # Catalogues give sources in high ground a depth just above sea level.
        place = (origin.latitude, origin.longitude, max(origin.depth, 0) / 1000)
        rows.append((origin.time.timestamp, *place, magnitude, *_mechanism_plunges(event)))
    if not rows:
        raise InputError("the catalogue holds no events. Give one that does.")
    keys = ("time_s", "lat", "lon", "depth_km", "magnitude", "t_plunge_deg", "null_plunge_deg")
    return Events(name=names, **dict(zip(keys, np.array(rows, dtype=float).T, strict=True)))


def write_events(path: Path, events: Events, **more: AnyArray) -> None:
    """Write events as a table that `read_events` reads."""
    columns = {key: value for key, value in vars(events).items() if key not in ("name", "time_s")}
    times = np.array([iso_time(time) for time in events.time_s], dtype=TEXT)
    write_csv(path, {"event": events.name, "time": times} | columns | more)


def read_stations(path: str | Path) -> Stations:
    """Read stations from a table (station, lat, lon), FDSN text or StationXML.

    A station with several epochs is placed where it stood last.
    """
    epochs = read_epochs(Path(path))
    latest = [
        rows[np.argmax(np.nan_to_num(epochs.start_s[rows], nan=-np.inf))]
        for rows in groups(factorise(epochs.code)[1])
    ]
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
    if _markup(path) is not None:
        with located(path):
            return _inventory_epochs(_through_obspy(path, "read_inventory", "STATIONXML"))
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
    for row in np.flatnonzero(sphere.distance_deg(points, points[first]) > SAME_SITE_DEG):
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


def _mechanism_plunges(event: Any) -> tuple[float, float]:
    mechanism = event.preferred_focal_mechanism() or next(iter(event.focal_mechanisms), None)
    tensor = getattr(getattr(mechanism, "moment_tensor", None), "tensor", None)
    plane = getattr(getattr(mechanism, "nodal_planes", None), "nodal_plane_1", None)
    axes = getattr(mechanism, "principal_axes", None)
    if tensor is not None and tensor.m_rr is not None:
        names = (("rr", "rt", "rp"), ("rt", "tt", "tp"), ("rp", "tp", "pp"))
        parts = [[tensor[f"m_{name}"] for name in row] for row in names]
        upward = np.linalg.eigh(np.array(parts, dtype=float))[1][0]
        null, tension = np.degrees(np.arcsin(np.abs(upward[1:]).clip(0, 1)))
    elif plane is not None and None not in (plane.dip, plane.rake):
        tension, null = axis_plunges(plane.dip, plane.rake)
    elif axes is not None and axes.t_axis and axes.n_axis:
        tension, null = axes.t_axis.plunge, axes.n_axis.plunge
    else:
        tension = null = np.nan
    return float(tension), float(null)


def _markup(path: Path) -> str | None:
    """Return "QUAKEML" for any XML and "NDK" for NDK, by content; None for a table."""
    head = read_bytes(path, 2000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head.startswith(b"<"):
        return "QUAKEML"
    return "NDK" if b"CENTROID:" in head else None


def _through_obspy(path: Path, reader: str, kind: str) -> Any:
    """Read through ObsPy from memory, so that a path is never taken for a pattern or a URL."""
    import obspy

    text = re.sub(r"^<\?xml[^>]*\?>", "", read_text(path).lstrip())
    source = io.BytesIO(text.encode())
    if kind == "NDK":
        source = io.BytesIO("\n".join(line for line in text.split("\n") if line.strip()).encode())
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            content = getattr(obspy, reader)(source, format=kind)
    # ObsPy's readers raise plain Exception, among others.
    except Exception as error:
        raise InputError(f"not readable as {kind} ({error}). Fetch or save it again.") from None
    for warning in caught:
        if re.search("skipp|ignored|could not parse", text := str(warning.message), re.IGNORECASE):
            raise InputError(
                f"part of it cannot be read: {text.splitlines()[0]} Mend or remove that part."
            )
    return content
