"""Events on disk: tables, QuakeML and NDK."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import TEXT, AnyArray, FloatArray
from ccTomo.base.errors import InputError, located
from ccTomo.earth.sites import Events
from ccTomo.io.catalogues import markup_kind, through_obspy
from ccTomo.io.cells import iso_time
from ccTomo.io.output import write_csv
from ccTomo.io.site_columns import (
    EVENT_DEPTH,
    EVENT_LAT,
    EVENT_LON,
    EVENT_NAME,
    LAT,
    LON,
    kilometres,
)
from ccTomo.io.tables import read_table

_EVENT_COLUMNS = {
    "event": f"name id {EVENT_NAME}",
    "time": "origin_time origin datetime date_time utc event_time otime",
    "lat": f"{LAT} event_lat {EVENT_LAT}",
    "lon": f"{LON} event_lon {EVENT_LON}",
    "depth_km": f"event_depth_km {EVENT_DEPTH}",
    "magnitude": "mag mw",
    "t_plunge_deg": "t_axis_plunge",
    "null_plunge_deg": "n_plunge b_plunge null_axis_plunge",
    "date": "origin_date",
    "depth_m": "event_depth_m",
    **dict.fromkeys(("strike", "dip", "rake"), ""),
}


def read_events(path: str | Path) -> Events:
    """Read earthquakes from a table (event, time, lat, lon, depth_km), QuakeML or NDK."""
    path = Path(path)
    if (kind := markup_kind(path)) is not None:
        with located(path):
            return events_from_catalog(through_obspy(path, "read_events", kind))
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
