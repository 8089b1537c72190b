"""Published and target models on disk: CRUST1.0, Earth Model Collaboration netCDF, and boxes."""

import io
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from ccTomo.base.arrays import FloatArray, require
from ccTomo.base.errors import InputError, located
from ccTomo.base.text import read_bytes, read_text
from ccTomo.earth import sphere
from ccTomo.earth.crust import Crust
from ccTomo.earth.fields import Field, boxes
from ccTomo.earth.gridded import GriddedModel
from ccTomo.earth.radial import Earth, value_at
from ccTomo.earth.sites import check_position
from ccTomo.io import hdf
from ccTomo.io.tables import read_table

_BOX_COLUMNS = (
    *("radius_min_km", "radius_max_km", "lat_min", "lat_max", "lon_min", "lon_max"),
    "velocity_percent",
)
LAYER_COLUMNS = ("station", "lat", "lon", "thickness_km", "vp_km_s", "vs_km_s", "density_g_cm3")
_AXES = ("depth", "lat", "lon")
Variable = tuple[FloatArray, tuple[str, ...], dict[str, Any]]


def read_crust1(folder: str | Path) -> Crust:
    """Read CRUST1.0 from the folder that holds crust1.bnds, crust1.vp, crust1.vs and crust1.rho."""
    tops, vp, vs, density = (_crust1_table(path) for path in crust1_files(Path(folder)))
    thickness = -np.diff(tops, axis=1)
    usable = (thickness == 0) | ((thickness > 0) & (vp[:, :8] > vs[:, :8]) & (density[:, :8] > 0))
    usable[:, 1:] &= (thickness == 0)[:, 1:] | (vs[:, 1:8] > 0)
    if not usable.all():
        row = np.argmin(usable.all(axis=1)) + 1
        raise InputError(f"{folder}: row {row} has an impossible layer. Fetch CRUST1.0 again.")
    layers = np.stack([thickness, vp[:, :8], vs[:, :8], density[:, :8]], axis=-1)
    return Crust("CRUST1.0", layers, tops[:, 1])


def crust1_files(folder: Path) -> list[Path]:
    """Return the four files of CRUST1.0."""
    return [folder / f"crust1.{ending}" for ending in ("bnds", "vp", "vs", "rho")]


def _crust1_table(path: Path) -> FloatArray:
    text = read_text(path)
    try:
        table = np.loadtxt(io.StringIO(text), ndmin=2) if text.strip() else np.empty((0, 0))
    except ValueError as error:
        raise InputError(f"{path}: {error} Use CRUST1.0 as it is distributed.") from None
    if table.shape != (180 * 360, 9) or not np.isfinite(table).all():
        raise InputError(f"{path}: not 64800 rows of 9 numbers. Use CRUST1.0 as it is distributed.")
    return table


def read_model(path: str | Path, earth: Earth, wave: str | None = None) -> list[Field]:
    """Read a 3-D model: Earth Model Collaboration netCDF, or a table of boxes.

    Absolute speeds are turned into changes from `earth`. `wave` keeps only "P" or "S", and names
    the wave of a file that does not say.
    """
    path = Path(path)
    head = read_bytes(path, 8)
    if head == hdf.SIGNATURE or head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        with located(path):
            fields = _gridded_fields(_netcdf_variables(path, head), earth, wave)
    else:
        fields = _box_fields(path, earth, wave or "P")
    fields = [field for field in fields if wave in (None, field.wave)]
    if not fields:
        raise InputError(f"{path}: it holds no {wave} speeds. Give a model that does.")
    return fields


def _box_fields(path: Path, earth: Earth, default_wave: str) -> list[Field]:
    table = read_table(path, dict.fromkeys((*_BOX_COLUMNS, "wave"), ""), _BOX_COLUMNS)
    rows = np.column_stack([table.numbers(name) for name in _BOX_COLUMNS])
    waves = np.strings.upper(np.where(table.text("wave") == "", default_wave, table.text("wave")))
    with table.naming_lines():
        require((waves == "P") | (waves == "S"), waves, "wave is '{}'. Use P or S.")
        require(
            (rows[:, 1:6:2] > rows[:, 0:6:2]).all(axis=1), rows, "each max must be above its min."
        )
        inside = (
            (rows[:, 0] >= 0)
            & (rows[:, 1] <= earth.radius_km)
            & (abs(rows[:, 2:4]) <= 90).all(axis=1)
        )
        require(inside, rows, "the box is outside the planet. Give radii in km and degrees.")
    return [boxes(rows[waves == wave], wave) for wave in "PS" if (waves == wave).any()]


def _netcdf_variables(path: Path, head: bytes) -> dict[str, Variable]:
    try:
        if head == hdf.SIGNATURE:
            with h5py.File(path, "r") as file:
                return {
                    name: (
                        hdf.read_array(item),
                        tuple(axis[0].name.strip("/") if len(axis) else name for axis in item.dims),
                        {key: item.attrs[key] for key in item.attrs if "_LIST" not in key},
                    )
                    for name, item in file.items()
                    if isinstance(item, h5py.Dataset)
                }
        with netcdf_file(path, mmap=False) as file:
            return {
                name: (item.data.copy(), item.dimensions, item._attributes)
                for name, item in file.variables.items()
            }
    except (OSError, ValueError, TypeError, IndexError, KeyError, MemoryError) as error:
        raise InputError(f"not a readable netCDF file ({error}). Fetch it again.") from None


def _words(attributes: dict[str, Any], *keys: str) -> str:
    values = (attributes.get(key, "") for key in keys)
    return " ".join(
        v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values
    ).lower()


def _gridded_fields(
    variables: dict[str, Variable], earth: Earth, stated: str | None
) -> list[Field]:
    found: dict[str, dict[str, Variable]] = {"P": {}, "S": {}}
    for name, variable in variables.items():
        words = f"{name.lower()} {_words(variable[2], 'long_name', 'display_name')}"
        if variable[0].ndim != 3 or re.search(
            "std|error|sigma|uncert|rho|dens|aniso|vp.?vs", words
        ):
            continue
        if re.search(r"\bd?(ln)?vp|\bp[- _]?(wave|vel)|compressional", words):
            found["P"][name] = variable
        elif re.search(r"\bd?(ln)?vs|\bs[- _]?(wave|vel)|shear", words):
            found["S"][name] = variable
        elif stated and name.lower() in ("v", "dv", "dlnv"):
            found[stated][name] = variable
    fields = []
    for wave, choices in found.items():
        plain = [name for name in choices if re.fullmatch(r"(?i)d?(ln)?v[ps]", name)] or list(
            choices
        )
        names = [name for name in plain if name.lower().startswith("d")] or plain
        if len(names) > 1 and stated in (None, wave):
            raise InputError(
                f"{', '.join(names)} could each be the {wave} speed. Keep one in the file."
            )
        if names and stated in (None, wave):
            fields.append(_gridded(variables, names[0], earth, wave).field(wave))
    if not any(found.values()):
        raise InputError(
            "no variable is a P or S speed over depth, latitude and longitude. Name it dvp or dvs."
        )
    return fields


def _gridded(variables: dict[str, Variable], name: str, earth: Earth, wave: str) -> GriddedModel:
    raw, dimensions, attributes = variables[name]
    order = [
        [at for at, d in enumerate(dimensions) if d.lower().startswith(axis)] for axis in _AXES
    ]
    if any(len(found) != 1 for found in order) or not set(dimensions) <= variables.keys():
        raise InputError(
            f"{name} is over {dimensions}. It must be over depth, latitude and longitude."
        )
    blank = np.isin(
        raw, [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    )
    values = raw * np.float64(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    values = np.where(blank | (np.abs(values) > 1e30), np.nan, values).transpose(np.ravel(order))
    axes = [variables[dimensions[at]] for (at,) in order]
    depth, lat, lon = (np.asarray(axis[0], dtype=float) for axis in axes)
    depth = depth / (1000 if _words(axes[0][2], "units") in ("m", "meters", "metres") else 1)
    if np.abs(depth).max() > earth.radius_km or np.abs(lat).max() > 90 or min(values.shape) < 2:
        raise InputError("give depths in km, latitudes in degrees, and two or more nodes of each.")
    if np.nanmedian(np.diff(depth)) < 0:
        depth, values = depth[::-1], values[::-1]
    # A repeated depth is a jump: its first node lies above it and its second below.
    depth = depth + np.where(np.diff(depth, prepend=np.nan) == 0, 1e-4, -1e-4)
    percent = _as_percent(values, name, attributes, earth, depth, wave)
    nodes = [earth.radius_km - depth, lat, lon]
    for axis, coordinate in enumerate(nodes):
        nodes[axis], keep = np.unique(coordinate, return_index=True)
        percent = percent.take(keep, axis=axis)
    radius = nodes[0]
    # The end nodes stand for layers, but a mantle model never reaches into the core.
    floors = (earth.cmb_radius_km, earth.icb_radius_km, 0.0)
    floor = next(
        bound
        for bound in floors
        if (radius[0] > bound - 30 and radius[-1] > bound + 30) or not bound
    )
    ceiling = min(
        b
        for b in (earth.radius_km, *floors)
        if (b > floor and radius[-1] < b + 30) or b == earth.radius_km
    )
    span = (
        max(1.5 * radius[0] - 0.5 * radius[1], floor),
        min(1.5 * radius[-1] - 0.5 * radius[-2], ceiling),
    )
    return GriddedModel(radius, nodes[1], nodes[2], np.nan_to_num(percent), span)


def _as_percent(
    values: FloatArray,
    name: str,
    attributes: dict[str, Any],
    earth: Earth,
    depth: FloatArray,
    wave: str,
) -> FloatArray:
    """Return a variable as a change in percent, going by its stated units."""
    units = _words(attributes, "units")
    words = f"{units} {_words(attributes, 'long_name', 'display_name')}"
    is_change = bool(re.search("perturb|anomal|change|relative", words)) or name.lower().startswith(
        "d"
    )
    reference = value_at(earth, earth.vp_km_s if wave == "P" else earth.vs_km_s, depth)[
        :, None, None
    ]
    if re.search("%|percent", words):
        percent = values
    elif speed := re.match(r"(k?)m[ ./]?s", units):
        ratio = values / (1 if speed[1] else 1000) / np.where(reference > 0, reference, np.nan)
        percent = 100 * (ratio if is_change else ratio - 1)
    elif units in ("1", "fraction"):
        percent = 100 * values
    else:
        raise InputError(f"the units of {name} are not stated. Set them to percent or km/s.")
    if not np.nanmedian(np.abs(percent)) < 20 or np.nanmin(percent) <= -100:
        raise InputError(
            f"{name} differs from {earth.name} by more than a model can. Check its units."
        )
    return percent


def read_station_layers(path: Path) -> tuple[FloatArray, FloatArray]:
    """Read the layers that `cctomo autocorr` measured: unit vectors, and one layer for each."""
    table = read_table(
        path,
        dict.fromkeys(LAYER_COLUMNS, "") | {"lat": "latitude", "lon": "longitude"},
        LAYER_COLUMNS[1:],
    )
    lat, lon, *columns = (table.numbers(name) for name in LAYER_COLUMNS[1:])
    layers = np.column_stack(columns)
    with table.naming_lines():
        check_position(lat, lon, "lat", "lon")
        sound = (
            (layers > 0).all(axis=1)
            & (layers < [100, 15, 15, 15]).all(axis=1)
            & (layers[:, 2] < layers[:, 1])
        )
        require(
            sound, layers, "the layer {} is impossible. Give km, km/s and g/cm3, with vs below vp."
        )
    return sphere.site_vectors(lat, lon), layers
