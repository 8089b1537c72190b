"""Events on disk: tables, QuakeML and NDK."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arguments import is_obspy
from ccTomo.base.arrays import TEXT, AnyArray, FloatArray, TextArray
from ccTomo.base.errors import InputError, RowError, located
from ccTomo.earth.sites import TENSOR_COMPONENTS, Events, moment_of_magnitude
from ccTomo.io.output import write_csv
from ccTomo.io.seismic.catalogues import markup_kind, through_obspy
from ccTomo.io.text.cells import iso_time
from ccTomo.io.text.site_columns import (
    EVENT_DEPTH,
    EVENT_LAT,
    EVENT_LON,
    EVENT_NAME,
    LAT,
    LON,
    kilometres,
)
from ccTomo.io.text.tables import Table, read_table

# The size of a mechanism whose own is unknown.
_DEFAULT_MOMENT_N_M = 1e20
# GMT's psmeca writes f for p.
_TENSOR_SPELLINGS = {
    "mrr": "mrr",
    "mtt": "mtt",
    "mpp": "mpp mff",
    "mrt": "mrt mtr",
    "mrp": "mrp mpr mrf",
    "mtp": "mtp mpt mtf",
}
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
    **{
        name: " ".join(f"{word} {word}_nm" for word in words.split())
        for name, words in _TENSOR_SPELLINGS.items()
    },
    "half_duration_s": "half_duration hdur hdur_s",
    "centroid_lat": "centroid_latitude",
    "centroid_lon": "centroid_longitude",
    "centroid_depth_km": "centroid_depth",
    "centroid_depth_m": "",
    "centroid_time": "",
    "centroid_time_s": "",
}


def read_events(path: str | Path) -> Events:
    """Read earthquakes from a file, or take them from an ObsPy Catalog.

    Parameters
    ----------
    path : str, Path or obspy.Catalog
        QuakeML, NDK, FDSN text, or a table with the columns event, time, lat, lon and depth_km.
        A table may add magnitude, and strike, dip and rake in degrees or mrr to mtp in N m.

    Returns
    -------
    Events

    Examples
    --------
    >>> with open("events.csv", "w") as table:
    ...     print("event,time,lat,lon,depth_km", file=table)
    ...     print("okhotsk,2013-05-24T05:44:49,54.9,153.3,600", file=table)
    >>> read_events("events.csv")
    Events(1: okhotsk; 600 km deep; 0 with a moment tensor)
    >>> import obspy
    >>> len(read_events(obspy.read_events()))  # ObsPy's example Catalog
    3
    """
    if is_obspy(path, "Catalog"):
        return events_from_catalog(path)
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
    magnitude = table.numbers("magnitude", False)
    strike, dip, rake = (table.numbers(name, False) for name in ("strike", "dip", "rake"))
    tensor = np.column_stack([table.numbers(name, False) for name in _TENSOR_SPELLINGS])
    no_tensor = np.isnan(tensor).all(axis=1)
    tensor[no_tensor] = double_couple(strike, dip, rake, _moment_or_default(magnitude))[no_tensor]
    plunges = [table.numbers(name, False) for name in ("t_plunge_deg", "null_plunge_deg")]
    from_plane = np.where(no_tensor, axis_plunges(dip, rake), np.nan)
    t_plunge, null_plunge = np.where(np.isnan(plunges), from_plane, plunges)
    with table.naming_lines():
        return Events(
            name=table.text("event"),
            lat=table.numbers("lat"),
            lon=table.numbers("lon"),
            depth_km=kilometres(table, "depth_km", True),
            time_s=table.times("time") if "time" in table.columns else np.nan,
            magnitude=magnitude,
            t_plunge_deg=t_plunge,
            null_plunge_deg=null_plunge,
            moment_tensor=tensor,
            half_duration_s=table.numbers("half_duration_s", False),
            centroid_lat=table.numbers("centroid_lat", False),
            centroid_lon=table.numbers("centroid_lon", False),
            centroid_depth_km=kilometres(table, "centroid_depth_km", False),
            centroid_time_s=_centroid_times(table),
        )


def double_couple(
    strike_deg: FloatArray | float,
    dip_deg: FloatArray | float,
    rake_deg: FloatArray | float,
    moment_n_m: FloatArray | float,
) -> FloatArray:
    """Return the tensor of slip on a fault, as rr, tt, pp, rt, rp, tp; NaN if an angle is."""
    strike, dip, rake = np.radians(strike_deg), np.radians(dip_deg), np.radians(rake_deg)
    # Aki and Richards' fault normal and slip, turned from north, east, down to up, south, east.
    normal = [np.cos(dip), np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike)]
    slip = [
        np.sin(rake) * np.sin(dip),
        -np.cos(rake) * np.cos(strike) - np.sin(rake) * np.cos(dip) * np.sin(strike),
        np.cos(rake) * np.sin(strike) - np.sin(rake) * np.cos(dip) * np.cos(strike),
    ]
    pairs = [map("rtp".index, component) for component in TENSOR_COMPONENTS]
    parts = [moment_n_m * (normal[i] * slip[j] + normal[j] * slip[i]) for i, j in pairs]
    tensor = np.stack(np.broadcast_arrays(*parts), axis=-1)
    # rr does not depend on the strike, but alone it is no mechanism.
    return np.where(np.isnan(tensor).any(axis=-1, keepdims=True), np.nan, tensor)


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
        row = _place_of(origin) | {"magnitude": magnitude} | _source_of(event, magnitude)
        rows.append(row)
    if not rows:
        raise InputError("the catalogue holds no events. Give one that does.")
    columns = {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}
    try:
        return Events(name=names, **columns)
    except RowError as error:
        raise InputError(f"event {names[error.row]}: {error.problem}") from None


def write_events(path: Path, events: Events, **more: AnyArray) -> None:
    """Write events as a table that `read_events` reads."""
    plain = ("lat", "lon", "depth_km", "magnitude", "t_plunge_deg", "null_plunge_deg")
    columns: dict[str, AnyArray] = {"event": events.name}
    if not np.isnan(events.time_s).all():
        columns["time"] = _dates(events.time_s)
    columns |= {key: getattr(events, key) for key in plain}
    if not np.isnan(events.moment_tensor).all():
        # As text, since rounding to decimals does not suit numbers of any size.
        texts = np.where(np.isnan(events.moment_tensor), "", events.moment_tensor.astype(TEXT))
        columns |= dict(zip(_TENSOR_SPELLINGS, texts.T, strict=True))
    for key in ("half_duration_s", "centroid_lat", "centroid_lon", "centroid_depth_km"):
        if not np.isnan(getattr(events, key)).all():
            columns[key] = getattr(events, key)
    if not np.isnan(events.centroid_time_s).all():
        columns["centroid_time"] = _dates(events.centroid_time_s)
    write_csv(path, columns | more)


def _dates(times_s: FloatArray) -> TextArray:
    return np.array(["" if np.isnan(time) else iso_time(time) for time in times_s], dtype=TEXT)


def _centroid_times(table: Table) -> FloatArray:
    if "centroid_time" in table.columns:
        return table.times("centroid_time", False)
    return table.numbers("centroid_time_s", False)


def _moment_or_default(magnitude: FloatArray | float) -> FloatArray:
    return np.where(np.isnan(magnitude), _DEFAULT_MOMENT_N_M, moment_of_magnitude(magnitude))


def _numbers_of(item: Any, *names: str) -> FloatArray:
    """Return attributes of an ObsPy object, with NaN where it or they are absent."""
    return np.array([getattr(item, name, None) for name in names], dtype=float)


def _place_of(origin: Any) -> dict[str, Any]:
    lat, lon, depth_m = _numbers_of(origin, "latitude", "longitude", "depth")
    (time_s,) = _numbers_of(getattr(origin, "time", None), "timestamp")
    # Catalogues give sources in high ground a depth just above sea level.
    return {"time_s": time_s, "lat": lat, "lon": lon, "depth_km": np.maximum(depth_m, 0) / 1000}


def _source_of(event: Any, magnitude: float) -> dict[str, Any]:
    """Return an event's mechanism, duration and centroid, as arguments of `Events`."""
    mechanism = event.preferred_focal_mechanism() or next(iter(event.focal_mechanisms), None)
    solution = getattr(mechanism, "moment_tensor", None)
    components = (f"m_{component}" for component in TENSOR_COMPONENTS)
    tensor = _numbers_of(getattr(solution, "tensor", None), *components)
    tension = null = np.nan
    if np.isnan(tensor).all():
        (moment,) = _numbers_of(solution, "scalar_moment")
        size = moment if moment > 0 else _moment_or_default(magnitude)
        strike, dip, rake = _numbers_of(_nodal_plane(mechanism), "strike", "dip", "rake")
        tensor = double_couple(strike, dip, rake, size)
        tension, null = (
            _stated_plunges(mechanism) if np.isnan(dip + rake) else axis_plunges(dip, rake)
        )
    # QuakeML gives the whole duration, and ObsPy doubles NDK's half duration to match.
    (duration,) = _numbers_of(getattr(solution, "source_time_function", None), "duration")
    centroid = _place_of(_centroid_origin(event, solution))
    return {
        "moment_tensor": tensor,
        "t_plunge_deg": tension,
        "null_plunge_deg": null,
        "half_duration_s": duration / 2,
        **{f"centroid_{key}": value for key, value in centroid.items()},
    }


def _nodal_plane(mechanism: Any) -> Any:
    """Return either plane, since both give one double couple."""
    planes = getattr(mechanism, "nodal_planes", None)
    return getattr(planes, "nodal_plane_1", None) or getattr(planes, "nodal_plane_2", None)


def _stated_plunges(mechanism: Any) -> FloatArray:
    axes = getattr(mechanism, "principal_axes", None)
    both = [_numbers_of(getattr(axes, name, None), "plunge") for name in ("t_axis", "n_axis")]
    return np.concatenate(both)


def _centroid_origin(event: Any, solution: Any) -> Any:
    """Return the origin that a tensor was derived with, or else any that is called a centroid."""
    # By name within the event: ObsPy's own look-up may find a namesake in another catalogue.
    wanted = str(getattr(solution, "derived_origin_id", None))
    derived = [origin for origin in event.origins if str(origin.resource_id) == wanted]
    called = [origin for origin in event.origins if origin.origin_type == "centroid"]
    return next(iter(derived + called), None)
