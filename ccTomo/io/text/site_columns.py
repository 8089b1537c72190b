"""How tables of picks, events and stations name the columns that they share."""

import warnings

import numpy as np

from ccTomo.base.arrays import AnyArray, FloatArray
from ccTomo.base.errors import first_few
from ccTomo.io.text.tables import Table

EVENT_NAME = "event_id event_name evid kevnm earthquake"
EVENT_LAT = "event_latitude evla evlat source_lat source_latitude"
EVENT_LON = "event_longitude evlo evlon source_lon source_longitude"
EVENT_DEPTH = "depth event_depth evdp evdp_km source_depth source_depth_km"
LAT, LON = "latitude", "longitude long lng longtitude"
# No ground is higher, so a lesser depth is a fault or has the other sign convention.
_LEAST_DEPTH_KM = -9


def kilometres(table: Table, name: str, required: bool) -> FloatArray:
    """Return a column whose name ends in _km, or its twin in metres."""
    if name in table.columns:
        return table.numbers(name, required)
    return table.numbers(name.replace("_km", "_m"), required) / 1000


def source_depths(table: Table, name: str, required: bool) -> FloatArray:
    """Return a column of depths in km, with sources above sea level put at 0."""
    depth_km = kilometres(table, name, required)
    return below_sea_level(depth_km, f"{table.path}: on line", table.lines)


def below_sea_level(depth_km: FloatArray, where: str, labels: AnyArray) -> FloatArray:
    """Return depths with those in high ground at 0, and say which they are."""
    raised = (depth_km < 0) & (depth_km >= _LEAST_DEPTH_KM)
    if raised.any():
        warnings.warn(
            f"{where} {first_few(labels[raised].tolist())}, the source is above sea level. It is "
            "put at a depth of 0 km.",
            stacklevel=2,
        )
    return np.where(raised, 0.0, depth_km)
