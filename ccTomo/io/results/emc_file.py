"""netCDF-4 classic files with the attributes that the Earth Model Collaboration requires."""

import datetime
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.version import __version__

_MISSING = np.float32(99999)
_DIMENSIONS = ("depth", "latitude", "longitude")
# These must be present and not empty, but only the author or the repository can state them.
_FOR_THE_AUTHOR = (
    *("author_name", "author_institution", "reference", "reference_pid"),
    *("repository_name", "repository_institution", "repository_pid"),
)


@dataclass(frozen=True)
class EmcGrid:
    """The nodes of a file: falling radii, and rising latitudes and longitudes."""

    planet_radius_km: float
    radius_km: FloatArray
    lat: FloatArray
    lon: FloatArray

    @property
    def depth_km(self) -> FloatArray:
        """The rising depths."""
        return self.planet_radius_km - self.radius_km


@dataclass(frozen=True)
class EmcQuantity:
    """A variable in percent. `at_radius` gives its values at `[lat, lon]`, with NaN for none."""

    name: str
    long_name: str
    at_radius: Callable[[float], FloatArray]


def write_emc_model(
    path: Path, grid: EmcGrid, quantities: Sequence[EmcQuantity], reference_model: str
) -> None:
    """Write changes from a radial model, compressed."""
    import h5netcdf

    # HDF5 can crash when a disk fills under it, so the file is built in memory.
    image = io.BytesIO()
    with h5netcdf.File(image, "w", format="NETCDF4_CLASSIC") as file:
        file.attrs.update(_description(reference_model) | _extent(grid))
        _add_axes(file, grid)
        for quantity in quantities:
            _add_quantity(file, grid, quantity)
    path.write_bytes(image.getbuffer())


def _description(reference_model: str) -> dict[str, str | float]:
    return {
        "title": "Coda-correlation tomography",
        "id": "ccTomo_percent",
        "model": "ccTomo",
        "model_type": "3-D Tomography Earth Model",
        "model_subtype": "Velocity perturbation (%)",
        "summary": f"Changes of wave speed from {reference_model}, found from travel times.",
        "comment": "Latitudes are geocentric. Errors are one sigma.",
        "source": f"ccTomo {__version__}",
        "reference_model": reference_model,
        "year": str(datetime.datetime.now(datetime.UTC).year),
        "data_revision": "r0.0",
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "data_layout": "vertex",
        "grid_ref": "latitude_longitude",
        "grid_dim": "3D",
        **dict.fromkeys(_FOR_THE_AUTHOR, "not stated"),
    }


def _extent(grid: EmcGrid) -> dict[str, str | float]:
    extent: dict[str, str | float] = {"geospatial_vertical_positive": "down"}
    for axis, nodes, units in (
        ("vertical", grid.depth_km, "km"),
        ("lat", grid.lat, "degrees_north"),
        ("lon", grid.lon, "degrees_east"),
    ):
        extent[f"geospatial_{axis}_min"] = nodes[0]
        extent[f"geospatial_{axis}_max"] = nodes[-1]
        extent[f"geospatial_{axis}_units"] = units
    return extent


def _add_axes(file: Any, grid: EmcGrid) -> None:
    for name, nodes, units, long_name in (
        ("depth", grid.depth_km, "km", "depth below earth surface"),
        ("latitude", grid.lat, "degrees_north", "Latitude; positive north"),
        ("longitude", grid.lon, "degrees_east", "Longitude; positive east"),
    ):
        file.dimensions[name] = len(nodes)
        axis = file.create_variable(name, (name,), data=nodes)
        axis.attrs.update(units=units, long_name=long_name, standard_name=name)
    file.variables["depth"].attrs["positive"] = "down"


def _add_quantity(file: Any, grid: EmcGrid, quantity: EmcQuantity) -> None:
    layer = (1, len(grid.lat), len(grid.lon))
    variable = file.create_variable(
        quantity.name, _DIMENSIONS, "f4", fillvalue=_MISSING, chunks=layer, compression="gzip"
    )
    variable.attrs.update(
        long_name=quantity.long_name,
        display_name=f"{quantity.long_name} (%)",
        units="%",
        missing_value=_MISSING,
        source="data-derived",
    )
    for at, radius in enumerate(grid.radius_km):
        variable[at] = np.nan_to_num(quantity.at_radius(radius), nan=float(_MISSING))
