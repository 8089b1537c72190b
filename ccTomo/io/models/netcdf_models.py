"""Earth Model Collaboration netCDF files, read as changes from a radial model."""

import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError, located
from ccTomo.base.text import read_bytes
from ccTomo.earth.fields import Field
from ccTomo.earth.gridded import GriddedModel
from ccTomo.earth.radial import Earth, sea_floor_km, value_at
from ccTomo.io.results import hdf

_AXES = ("depth", "lat", "lon")
Variable = tuple[FloatArray, tuple[str, ...], dict[str, Any]]


def is_netcdf(path: Path) -> bool:
    """Say whether a file is netCDF, of any version, by its content."""
    head = read_bytes(path, 8)
    return head == hdf.SIGNATURE or head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def netcdf_fields(path: Path, earth: Earth, wave: str | None) -> list[Field]:
    """Return the P and S models in a file, or only that of `wave`."""
    with located(path):
        return _gridded_fields(_variables(path), earth, wave)


def _variables(path: Path) -> dict[str, Variable]:
    try:
        if read_bytes(path, 8) == hdf.SIGNATURE:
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
    if floor := sea_floor_km(earth):
        # Rock's speed against water's is no anomaly, and would leak into the solid below.
        reference[depth < floor] = np.nan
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
