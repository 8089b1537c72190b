"""3-D models written by the netCDF library itself, and read back at points."""

import warnings

import netCDF4
import numpy as np

import ccTomo
from ccTomo.earth.fields import total_percent

GLOBE = {"latitude": [-90, 0, 90], "longitude": [0, 90, 180, 270]}


def write_grid(path, variables, axes, version="NETCDF3_CLASSIC", **global_attributes):
    """Write `{name: (values, attributes)}` over `{name: nodes or (nodes, attributes)}`."""
    with netCDF4.Dataset(path, "w", format=version) as file:
        file.setncatts(global_attributes)
        for name, axis in axes.items():
            nodes, attributes = axis if isinstance(axis, tuple) else (axis, {})
            file.createDimension(name, len(nodes))
            file.createVariable(name, "f4", (name,))[:] = nodes
            file[name].setncatts(attributes)
        for name, (values, attributes) in variables.items():
            kind = "i2" if np.asarray(values).dtype == np.int16 else "f4"
            others = {key: value for key, value in attributes.items() if key != "_FillValue"}
            fill = attributes.get("_FillValue")
            variable = file.createVariable(name, kind, tuple(axes), fill_value=fill)
            variable[:] = np.broadcast_to(values, variable.shape)
            variable.setncatts(others)
    return path


def read(path, earth, wave=None):
    """Return a file's fields, and its notes as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fields = ccTomo.read_model(path, earth, wave)
    return fields, "\n".join(str(each.message) for each in caught)


def change(fields, lat, lon, depth_km, wave="P"):
    lat, lon, depth = np.broadcast_arrays(*np.atleast_1d(lat, lon, depth_km))
    return total_percent(fields, wave, (lat * 1.0, lon * 1.0, 6371.0 - depth))


def speeds(earth, depth_km, wave="P"):
    """Return a radial model's speeds as layers of a grid, for depths off its jumps."""
    column = earth.vp_km_s if wave == "P" else earth.vs_km_s
    return np.interp(depth_km, earth.depth_km, column)[:, None, None]
