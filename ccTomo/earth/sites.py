"""Events and stations, as structs of arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccTomo.base.arrays import (
    AnyArray,
    BoolArray,
    FloatArray,
    TextArray,
    as_floats,
    as_text,
    factorise,
    require,
    same_length,
)
from ccTomo.earth.sphere import site_vectors, within_arc

# Well below the deepest earthquakes on Earth (700 km) and on the Moon (1200 km).
MAX_SOURCE_DEPTH_KM = 1500
# South, north, west and east, in degrees.
Region = tuple[float, float, float, float]


def check_position(lat: FloatArray, lon: FloatArray, lat_name: str, lon_name: str) -> None:
    """Refuse coordinates that are not on the globe."""
    swapped = bool(np.all(np.abs(lon) <= 90) and np.all(np.abs(lat) <= 360))
    fix = f"Are {lat_name} and {lon_name} swapped?" if swapped else "Give it in degrees north."
    require(np.abs(lat) <= 90, lat, f"{lat_name} is {{}}, outside -90 to 90. {fix}")
    require(
        (lon >= -180) & (lon <= 360),
        lon,
        f"{lon_name} is {{}}, outside -180 to 360. Give it in degrees east.",
    )


def check_depth(depth_km: FloatArray, name: str) -> None:
    """Refuse source depths above the surface, or so large that they must be metres."""
    require(depth_km >= 0, depth_km, f"{name} is {{}}. Give it in km below the surface, from 0.")
    require(
        depth_km <= MAX_SOURCE_DEPTH_KM,
        depth_km,
        f"{name} is {{}}, which looks like metres. Give it in km.",
    )


def check_elevation(elevation_km: FloatArray, name: str) -> None:
    """Refuse elevations that no station has; NaN means unknown."""
    require(
        ~(np.abs(elevation_km) > 12),
        elevation_km,
        f"{name} is {{}}, which looks like metres. Give it in km, or name the column elevation_m.",
    )


def in_region(lat: FloatArray | float, lon: FloatArray | float, region: Region) -> BoolArray:
    """Return which places are in a region, which may cross longitude 180."""
    south, north, west, east = region
    return np.asarray((lat >= south) & (lat <= north) & within_arc(lon, west, east))


def _named_columns(kind: str, name: ArrayLike | None, **numbers: ArrayLike) -> dict[str, AnyArray]:
    columns: dict[str, AnyArray] = {key: as_floats(value, key) for key, value in numbers.items()}
    if name is None:
        columns = same_length(columns)
        name = [f"{kind}{row}" for row in range(len(columns["lat"]))]
    columns = same_length({**columns, "name": as_text(name)})
    names = columns["name"]
    require(names != "", names, f"the {kind} has no name. Give it one.")
    _, codes = factorise(names)
    require(codes == np.arange(len(names)), names, f"{kind} '{{}}' is listed twice. Keep one.")
    check_position(columns["lat"], columns["lon"], "lat", "lon")
    return columns


@dataclass(frozen=True, init=False, eq=False)
class Events:
    """Earthquakes, at geographic latitudes.

    `time_s` is the origin in seconds since 1970 (UTC). The plunges of the mechanism's tension
    and null axes are in degrees. NaN stands for unknown in these and in `magnitude`.
    """

    name: TextArray
    lat: FloatArray
    lon: FloatArray
    depth_km: FloatArray
    time_s: FloatArray
    magnitude: FloatArray
    t_plunge_deg: FloatArray
    null_plunge_deg: FloatArray

    def __init__(
        self,
        *,
        lat: ArrayLike,
        lon: ArrayLike,
        depth_km: ArrayLike = 0.0,
        name: ArrayLike | None = None,
        time_s: ArrayLike = np.nan,
        magnitude: ArrayLike = np.nan,
        t_plunge_deg: ArrayLike = np.nan,
        null_plunge_deg: ArrayLike = np.nan,
    ) -> None:
        columns = _named_columns(
            "event",
            name,
            lat=lat,
            lon=lon,
            depth_km=depth_km,
            time_s=time_s,
            magnitude=magnitude,
            t_plunge_deg=t_plunge_deg,
            null_plunge_deg=null_plunge_deg,
        )
        check_depth(columns["depth_km"], "depth_km")
        vars(self).update(columns)

    def __len__(self) -> int:
        return len(self.name)

    @property
    def vectors(self) -> FloatArray:
        """Unit vectors from the centre to the epicentres."""
        return site_vectors(self.lat, self.lon)


@dataclass(frozen=True, init=False, eq=False)
class Stations:
    """Receivers, at geographic latitudes. An elevation of NaN is unknown."""

    name: TextArray
    lat: FloatArray
    lon: FloatArray
    elevation_km: FloatArray

    def __init__(
        self,
        *,
        lat: ArrayLike,
        lon: ArrayLike,
        name: ArrayLike | None = None,
        elevation_km: ArrayLike = np.nan,
    ) -> None:
        columns = _named_columns("station", name, lat=lat, lon=lon, elevation_km=elevation_km)
        check_elevation(columns["elevation_km"], "elevation_km")
        vars(self).update(columns)

    def __len__(self) -> int:
        return len(self.name)

    @property
    def vectors(self) -> FloatArray:
        """Unit vectors from the centre to the stations."""
        return site_vectors(self.lat, self.lon)
