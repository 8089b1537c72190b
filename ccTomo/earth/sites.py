"""Events and stations, as structs of arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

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
from ccTomo.base.errors import InputError
from ccTomo.base.times import as_times
from ccTomo.earth.radial import EARTH_RADIUS_KM, Earth
from ccTomo.earth.sphere import distance_deg, geographic, site_vectors, within_arc

# Well below the deepest earthquakes on Earth (700 km) and on the Moon (1200 km).
MAX_SOURCE_DEPTH_KM = 1500
# South, north, west and east, in degrees.
Region = tuple[float, float, float, float]
# The order of the Global CMT catalogue: r is up, t is south and p is east.
TENSOR_COMPONENTS = ("rr", "tt", "pp", "rt", "rp", "tp")
_MATRIX_PLACES = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
# A saturated mb understates a great earthquake's moment by up to 1e3; dyne cm are 1e7 off.
_MOST_MOMENT_RATIO = 10**4.5
# Mw 10.6, where the largest known earthquake had 9.5.
_MOST_MOMENT_N_M = 1e25
# The longest known ruptures last about ten minutes.
_MOST_CENTROID_DELAY_S = 3600
# The longest known rupture, off Sumatra in 2004, ran for about 1300 km.
_MOST_CENTROID_OFFSET_KM = 1500
_IN_METRES = "is {}, which looks like metres. Give it in km"


def check_position(lat: FloatArray, lon: FloatArray, lat_name: str, lon_name: str) -> None:
    """Refuse coordinates that are not on the globe."""
    swapped = bool(np.all(np.abs(lon) <= 90) and np.all(np.abs(lat) <= 360))
    fix = f"Are {lat_name} and {lon_name} swapped?" if swapped else "Give it in degrees north."
    require(np.abs(lat) <= 90, lat, f"{lat_name} is {{}}, outside -90 to 90. {fix}")
    problem = f"{lon_name} is {{}}, outside -180 to 360. Give it in degrees east."
    require((lon >= -180) & (lon <= 360), lon, problem)


def check_depth(depth_km: FloatArray, name: str) -> None:
    """Refuse source depths above the surface or beyond the limit."""
    require(depth_km >= 0, depth_km, f"{name} is {{}}. Give it in km below the surface, from 0.")
    require(depth_km <= EARTH_RADIUS_KM, depth_km, f"{name} {_IN_METRES}.")
    fix = f"sources may be at most {MAX_SOURCE_DEPTH_KM} km deep. Check the value and its unit."
    require(depth_km <= MAX_SOURCE_DEPTH_KM, depth_km, f"{name} is {{}}, and {fix}")


def check_elevation(elevation_km: FloatArray, name: str) -> None:
    """Refuse elevations that no station has; NaN means unknown."""
    problem = f"{name} {_IN_METRES}, or name the column elevation_m."
    require(~(np.abs(elevation_km) > 12), elevation_km, problem)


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


def _count_and_names(names: TextArray) -> str:
    shown = [*names[:2], "...", names[-1]] if len(names) > 4 else list(names)
    return f"{len(names):,}: {', '.join(shown)}" if shown else "0"


def moment_of_magnitude(magnitude: FloatArray | float) -> FloatArray:
    """Return the scalar moment in N m of a moment magnitude, by IASPEI's formula."""
    # Placeholders such as 999 must not overflow.
    return np.asarray(10 ** (1.5 * np.clip(magnitude, -30, 30) + 9.1))


def magnitude_of_moment(moment_n_m: FloatArray | float) -> FloatArray:
    """Return the moment magnitude of a scalar moment in N m."""
    return np.asarray((np.log10(moment_n_m) - 9.1) / 1.5)


def scalar_moment(moment_tensor: FloatArray) -> FloatArray:
    """Return the scalar moment of each row of six: the tensor's norm over sqrt(2)."""
    matrices = moment_tensor[..., _MATRIX_PLACES]
    return np.asarray(np.linalg.norm(matrices, axis=(-2, -1)) / np.sqrt(2))


def _tensor_columns(moment_tensor: ArrayLike) -> dict[str, FloatArray]:
    """Return a tensor's components as columns, so that they are repeated as the others are."""
    tensor = as_floats(moment_tensor, "moment_tensor")
    if tensor.ndim == 0 and np.isnan(tensor):
        tensor = np.full(6, np.nan)
    if tensor.ndim not in (1, 2) or tensor.shape[-1] != 6:
        raise InputError(
            f"moment_tensor has the shape {tensor.shape}. Give one row of 6 numbers "
            f"({', '.join(TENSOR_COMPONENTS)}) for all events, or one row for each."
        )
    return {f"moment_tensor {part}": tensor[..., at] for at, part in enumerate(TENSOR_COMPONENTS)}


def _check_tensors(tensor: FloatArray, magnitude: FloatArray) -> None:
    """Refuse tensors that are partly known, zero, or in another unit than N m."""
    whole = np.isfinite(tensor).all(axis=1) | np.isnan(tensor).all(axis=1)
    require(whole, tensor, "the moment tensor is {}. Give all six components, or none.")
    nonzero = (tensor != 0).any(axis=1)
    require(nonzero, tensor, "the moment tensor is all zero. Leave an unknown one blank, or NaN.")
    moment = scalar_moment(tensor)
    ratio = moment / moment_of_magnitude(magnitude)
    require(
        ~(ratio > _MOST_MOMENT_RATIO) & ~(moment > _MOST_MOMENT_N_M),
        moment,
        "the moment tensor's scalar moment is {:.3g}, far too large for the event's magnitude, "
        "so it looks like dyne cm. Give it in N m: divide by 1e7.",
    )
    require(
        ~(ratio < 1 / _MOST_MOMENT_RATIO),
        moment,
        "the moment tensor's scalar moment is {:.3g}, far too small for the event's magnitude. "
        "Give it in N m (1e7 dyne cm), with its exponent.",
    )


def centroid_offset_km(columns: Mapping[str, AnyArray]) -> FloatArray:
    """Return how far the centroids among the columns of `Events` are from their epicentres."""
    points = (site_vectors(columns[f"{of}lat"], columns[f"{of}lon"]) for of in ("", "centroid_"))
    return np.asarray(EARTH_RADIUS_KM * np.radians(distance_deg(*points)))


def _check_centroids(columns: dict[str, AnyArray]) -> None:
    """Refuse centroids and durations that no earthquake has; NaN means unknown."""
    lat, lon = columns["centroid_lat"], columns["centroid_lon"]
    paired = np.isnan(lat) == np.isnan(lon)
    require(paired, lat, "only one of centroid_lat and centroid_lon is given. Give both.")
    check_position(np.nan_to_num(lat), np.nan_to_num(lon), "centroid_lat", "centroid_lon")
    check_depth(np.nan_to_num(columns["centroid_depth_km"]), "centroid_depth_km")
    offset = centroid_offset_km(columns)
    require(
        ~(offset > _MOST_CENTROID_OFFSET_KM),
        offset,
        "the centroid is {:.0f} km from the hypocentre, and no rupture is that long. Check both "
        "places for a lost minus sign, or another event's row.",
    )
    delay = columns["centroid_time_s"] - columns["time_s"]
    require(
        ~(np.abs(delay) > _MOST_CENTROID_DELAY_S),
        delay,
        "the centroid's time is {:.0f} s from the origin's. Give it as the origin's is given "
        "(a date, or seconds since 1970), not as a delay.",
    )
    half = columns["half_duration_s"]
    require(~(half < 0) & ~np.isinf(half), half, "half_duration_s is {}. Give seconds, from 0.")
    rise = columns["rise_time_s"]
    problem = "rise_time_s is {}. Give it from 0, for a boxcar, to half_duration_s, for a triangle."
    require(~(rise < 0) & ~(rise > half) & ~np.isinf(rise), rise, problem)


def _tensor_plunges(tensor: FloatArray) -> FloatArray:
    """Return the plunges of the tension and null axes in degrees, as two rows."""
    values, axes = np.linalg.eigh(np.nan_to_num(tensor)[:, _MATRIX_PLACES])
    # An explosion has no axes, and nor has an unknown tensor.
    has_axes = values[:, 2] - values[:, 0] > 1e-9 * np.abs(values).max(axis=1)
    upward = np.abs(axes[:, 0, [2, 1]]).clip(0, 1)
    return np.where(has_axes, np.degrees(np.arcsin(upward.T)), np.nan)


@dataclass(frozen=True, init=False, eq=False)
class Events:
    """Earthquakes, at geographic latitudes.

    Each argument is one value for all events, or one for each. NaN stands for unknown in all but
    `name`, `lat`, `lon` and `depth_km`.

    `lat`, `lon`, `depth_km` and `time_s` are the hypocentre, where the rupture starts and from
    which P is timed. Long-period waves and coda come from the centroid, if that is given.

    Parameters
    ----------
    lat, lon : array_like
        The epicentre, in degrees north and east.
    depth_km : array_like
        The depth below the surface, from 0 to 1500 km.
    name : array_like of str, optional
        Distinct names. The default is event0, event1 and so on.
    time_s : array_like
        The origin, as datetime64, datetime, pandas times, UTCDateTime, ISO dates or seconds since
        1970. A date without a zone is UTC. It is kept in seconds since 1970.
    magnitude : array_like
        The moment magnitude, or the nearest to it that is known.
    t_plunge_deg, null_plunge_deg : array_like
        The plunges of the tension and null axes. Where unknown, they follow from `moment_tensor`.
    moment_tensor : array_like
        One row of six, or a row for each event, in N m: rr, tt, pp, rt, rp, tp, with r up, t south
        and p east, as in the Global CMT catalogue. A row is wholly known or wholly NaN, and is
        not all zero.
    half_duration_s : array_like
        Half the length of the source time function.
    rise_time_s : array_like
        How long that function takes to rise, and to fall: 0 for a boxcar, and less than the half
        duration for a trapezoid. Where unknown, it is a triangle.
    centroid_lat, centroid_lon, centroid_depth_km, centroid_time_s : array_like
        Where and when the moment tensor acts, given as `lat`, `lon`, `depth_km` and `time_s` are.

    Examples
    --------
    >>> thrust = Events(lat=38, lon=142, depth_km=20, moment_tensor=[1e20, 0, -1e20, 0, 0, 0])
    >>> thrust.t_plunge_deg
    array([90.])
    """

    name: TextArray
    lat: FloatArray
    lon: FloatArray
    depth_km: FloatArray
    time_s: FloatArray
    magnitude: FloatArray
    t_plunge_deg: FloatArray
    null_plunge_deg: FloatArray
    moment_tensor: FloatArray
    half_duration_s: FloatArray
    centroid_lat: FloatArray
    centroid_lon: FloatArray
    centroid_depth_km: FloatArray
    centroid_time_s: FloatArray
    rise_time_s: FloatArray

    def __init__(
        self,
        *,
        lat: ArrayLike,
        lon: ArrayLike,
        depth_km: ArrayLike = 0.0,
        name: ArrayLike | None = None,
        time_s: Any = np.nan,
        magnitude: ArrayLike = np.nan,
        t_plunge_deg: ArrayLike = np.nan,
        null_plunge_deg: ArrayLike = np.nan,
        moment_tensor: ArrayLike = np.nan,
        half_duration_s: ArrayLike = np.nan,
        rise_time_s: ArrayLike = np.nan,
        centroid_lat: ArrayLike = np.nan,
        centroid_lon: ArrayLike = np.nan,
        centroid_depth_km: ArrayLike = np.nan,
        centroid_time_s: Any = np.nan,
    ) -> None:
        arguments = locals()
        numbers = {field.name: arguments[field.name] for field in fields(self)}
        components = _tensor_columns(numbers.pop("moment_tensor"))
        times = {key: as_times(numbers[key], key) for key in ("time_s", "centroid_time_s")}
        columns = _named_columns("event", **(numbers | times | components))
        check_depth(columns["depth_km"], "depth_km")
        _check_centroids(columns)
        tensor = np.column_stack([columns.pop(key) for key in components])
        _check_tensors(tensor, columns["magnitude"])
        plunges = zip(("t_plunge_deg", "null_plunge_deg"), _tensor_plunges(tensor), strict=True)
        for key, from_tensor in plunges:
            columns[key] = _known_or(columns[key], from_tensor)
        vars(self).update(columns, moment_tensor=tensor)

    def __len__(self) -> int:
        return len(self.name)

    def __repr__(self) -> str:
        if not len(self):
            return "Events(0)"
        depths = dict.fromkeys(f"{km:.0f}" for km in (self.depth_km.min(), self.depth_km.max()))
        tensors = np.isfinite(self.moment_tensor[:, 0]).sum()
        facts = f"{'–'.join(depths)} km deep; {tensors:,} with a moment tensor"
        return f"Events({_count_and_names(self.name)}; {facts})"

    @property
    def vectors(self) -> FloatArray:
        """Unit vectors from the centre to the epicentres."""
        return site_vectors(self.lat, self.lon)


def centroids(events: Events) -> Events:
    """Return the events at their centroids' places and times, where those are known."""
    keys = ("lat", "lon", "depth_km", "time_s")
    own = vars(events)
    return replace(events, **{key: _known_or(own[f"centroid_{key}"], own[key]) for key in keys})


def _known_or(values: FloatArray, fallback: FloatArray) -> FloatArray:
    return np.where(np.isnan(values), fallback, values)


@dataclass(frozen=True, init=False, eq=False)
class Stations:
    """Receivers, at geographic latitudes.

    Each argument is one value for all stations, or one for each, and becomes an array of that name.

    Parameters
    ----------
    lat, lon : array_like
        In degrees north and east.
    name : array_like of str, optional
        Distinct names, as "NET.STA" to match records. The default is station0, station1 and so on.
    elevation_km : array_like
        The height above sea level; NaN is unknown.

    Examples
    --------
    >>> Stations(lat=[35, 48], lon=[-106, 8], name=["IU.ANMO", "II.BFO"])
    Stations(2: IU.ANMO, II.BFO)
    """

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

    def __repr__(self) -> str:
        return f"Stations({_count_and_names(self.name)})"

    @property
    def vectors(self) -> FloatArray:
        """Unit vectors from the centre to the stations."""
        return site_vectors(self.lat, self.lon)


Sites = TypeVar("Sites", Events, Stations)


def placed_on(earth: Earth | None, sites: Sites) -> Sites:
    """Return sites whose `vectors` hold on a planet. Off the Earth, latitudes are centric."""
    if earth is None or earth.is_earth_sized:
        return sites
    keys = [key for key in ("lat", "centroid_lat") if hasattr(sites, key)]
    changed: dict[str, Any] = {key: geographic(getattr(sites, key)) for key in keys}
    return replace(sites, **changed)
