"""How tables of picks, events and stations name the columns that they share."""

from ccTomo.base.arrays import FloatArray
from ccTomo.io.text.tables import Table

EVENT_NAME = "event_id event_name evid kevnm earthquake"
EVENT_LAT = "event_latitude evla evlat source_lat source_latitude"
EVENT_LON = "event_longitude evlo evlon source_lon source_longitude"
EVENT_DEPTH = "depth event_depth evdp evdp_km source_depth source_depth_km"
LAT, LON = "latitude", "longitude long lng"


def kilometres(table: Table, name: str, required: bool) -> FloatArray:
    """Return a column whose name ends in _km, or its twin in metres."""
    if name in table.columns:
        return table.numbers(name, required)
    return table.numbers(name.replace("_km", "_m"), required) / 1000
