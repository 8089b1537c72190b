"""The one way in for 3-D models: a table of boxes, or netCDF."""

from pathlib import Path

import numpy as np

from ccTomo.base.arguments import typed
from ccTomo.base.arrays import require
from ccTomo.base.errors import InputError
from ccTomo.earth.fields import Field, boxes
from ccTomo.earth.radial import Earth
from ccTomo.io.models.netcdf_models import is_netcdf, netcdf_fields
from ccTomo.io.text.tables import read_table

_BOX_COLUMNS = (
    *("radius_min_km", "radius_max_km", "lat_min", "lat_max", "lon_min", "lon_max"),
    "velocity_percent",
)


@typed
def read_model(path: str | Path, earth: Earth, wave: str | None = None) -> list[Field]:
    """Read a 3-D model of speed changes.

    Parameters
    ----------
    path : str or Path
        A netCDF file in the Earth Model Collaboration's convention, in percent or km/s, or a
        table of boxes as in the example.
    earth : Earth
        Absolute speeds are turned into changes from this model.
    wave : {"P", "S"}, optional
        Keep only this wave. It also names the wave of a file that does not say.

    Returns
    -------
    list of Field
        For `Corrections(mantle=...)`, or as the target of `synthetic_picks`.

    Examples
    --------
    >>> with open("north.csv", "w") as table:
    ...     print("radius_min_km,radius_max_km,lat_min,lat_max,", end="", file=table)
    ...     print("lon_min,lon_max,velocity_percent", file=table)
    ...     print("0,1217.5,0,90,-180,180,1.5", file=table)
    >>> [field.wave for field in read_model("north.csv", Earth.load())]
    ['P']
    """
    path = Path(path)
    if is_netcdf(path):
        fields = netcdf_fields(path, earth, wave)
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
