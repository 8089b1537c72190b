"""Picks on disk: a table, or HDF5 with the ray weights of stacks."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ccTomo.base.arguments import typed
from ccTomo.base.arrays import BoolArray, FloatArray, as_text
from ccTomo.base.errors import InputError, located
from ccTomo.base.text import read_bytes
from ccTomo.data.picks import (
    COLUMNS,
    OPTIONAL_COLUMNS,
    STACK_MARK,
    TEXT_COLUMNS,
    Kind,
    Picks,
    Stack,
    Treatment,
    checked_picks,
    columns_of,
    is_stacked,
    stack_of,
    table_columns,
    with_stack,
)
from ccTomo.data.window_rows import WindowRows
from ccTomo.forward.rays.bundle import RayRequests
from ccTomo.io.output import staged, write_csv
from ccTomo.io.results import hdf
from ccTomo.io.text.site_columns import (
    EVENT_DEPTH,
    EVENT_LAT,
    EVENT_LON,
    EVENT_NAME,
    kilometres,
    source_depths,
)
from ccTomo.io.text.tables import read_table

_BY_SIDE = {
    "station#": "sta# receiver# stn# kstnm#",
    "lat#": "latitude# stla# station#_lat station#_latitude station_lat# station_latitude#",
    "lon#": (
        "longitude# long# stlo# station#_lon station#_longitude station_lon# station_longitude#"
    ),
    "phase#": "",
    "slowness#": "slowness#_s_deg ray_parameter# ray_parameter#_s_deg rayp# rayp#_s_deg",
    "elevation#_km": "",
    "elevation#_m": "elevation# stel#",
}
_SYNONYMS = {
    "event": EVENT_NAME,
    "event_lat": EVENT_LAT,
    "event_lon": EVENT_LON,
    "event_depth_km": f"depth_km {EVENT_DEPTH}",
    **{n.replace("#", side): w.replace("#", side) for side in "12" for n, w in _BY_SIDE.items()},
    "time_s": "time travel_time observed_s",
    "sigma_s": "sigma error uncertainty std",
    "period_s": "period dominant_period central_period",
    "event_depth_m": "depth_m",
}
_WINDOW_ARRAYS = ("edges_km", "shared_id", "predicted_s", "ellipticity_s")


def read_picks(path: str | Path) -> Picks:
    """Read a table of picks, or the picks.h5 that ccTomo wrote.

    Parameters
    ----------
    path : str or Path
        HDF5, CSV or the like, or .xlsx. A table has the columns event, event_lat, event_lon,
        event_depth_km, station1, lat1, lon1, phase1, station2, lat2, lon2, phase2, time_s and
        sigma_s, with angles in degrees. One of absolute times may leave out those that end in 2.
        The picks.csv of picks made on stacks is refused, since it lacks their weights.

    Returns
    -------
    Picks
        A table's other columns are in `extra`.

    Examples
    --------
    >>> with open("picks.csv", "w") as table:
    ...     print("event,event_lat,event_lon,event_depth_km,", end="", file=table)
    ...     print("station1,lat1,lon1,phase1,time_s,sigma_s", file=table)
    ...     print("quake,0,0,0,XX.A,0,180,PKIKP,1210.3,0.1", file=table)
    >>> read_picks("picks.csv").time_s
    array([1210.3])
    """
    path = Path(path)
    if read_bytes(path, 8) == hdf.SIGNATURE:
        with hdf.opened(path, "picks") as file, located(path):
            return picks_from(file)
    required = [name + "|event_depth_m" * (name == "event_depth_km") for name in COLUMNS]
    table = read_table(path, _SYNONYMS, [name for name in required if not name.endswith("2")])
    # Only a table with nothing of a second side is one of absolute times.
    if any(name.endswith("2") for name in (*table.columns, *table.others)):
        table.require(required)
    if STACK_MARK in table.others:
        raise InputError(
            f"{path}: these picks were made on stacks, and a table lacks their ray weights. Give "
            "the picks.h5 that was written with them."
        )
    columns: dict[str, Any] = {name: table.text(name) for name in TEXT_COLUMNS}
    for name in (*COLUMNS, *OPTIONAL_COLUMNS):
        if name == "event_depth_km":
            columns[name] = source_depths(table, name, required=True)
        elif name.endswith("_km"):
            columns[name] = kilometres(table, name, required=False)
        elif name not in columns:
            columns[name] = table.numbers(name, name in COLUMNS and name not in ("lat2", "lon2"))
    with table.naming_lines():
        return Picks(**columns, extra=table.others)


@typed
def write_picks(path: str | Path, picks: Picks) -> None:
    """Write picks to a file, replacing any of that name.

    Parameters
    ----------
    path : str or Path
        HDF5 if the name ends in .h5 or .hdf5, and otherwise CSV. Only HDF5 keeps the ray weights
        of picks made on stacks, and the kernels of windows.
    picks : Picks
        What to write.

    Examples
    --------
    >>> path = Picks(event_lat=0, event_lon=0, event_depth_km=0, lat1=0, lon1=180, phase1="I")
    >>> write_picks("picks.h5", path.with_times(1210.3, 0.1))
    >>> read_picks("picks.h5").time_s
    array([1210.3])
    """
    path = Path(path)
    with staged(path.parent) as stage:
        if path.suffix.lower() in (".h5", ".hdf5"):
            # A plain table is of version 1, which earlier releases read too.
            with hdf.created(stage / path.name, "picks", None if is_stacked(picks) else 1) as file:
                picks_into(file, picks)
        else:
            write_csv(stage / path.name, table_columns(picks))


def picks_into(group: Any, picks: Picks) -> None:
    """Write picks into an HDF5 group."""
    hdf.write_columns(group, "picks", columns_of(picks))
    hdf.write_columns(group, "extra", picks.extra)
    if is_stacked(picks):
        stack = stack_of(picks)
        hdf.write_columns(group, "rays", vars(stack.requests))
        weights = stack.weights
        arrays = {"weight": weights.data, "ray": weights.indices, "start": weights.indptr}
        hdf.write_columns(group, "weights", arrays)
        hdf.write_columns(group, "treatment", vars(stack.treatment))
        if stack.windows:
            _windows_into(group, stack.windows)


def picks_from(group: Any) -> Picks:
    """Read what `picks_into` wrote."""
    picks = checked_picks(hdf.read_columns(group["picks"]), hdf.read_columns(group["extra"]))
    if "rays" not in group:
        return picks
    requests, arrays = (
        RayRequests(**hdf.read_columns(group["rays"])),
        hdf.read_columns(group["weights"]),
    )
    weights = sparse.csr_array(
        (arrays["weight"], arrays["ray"], arrays["start"]), (len(picks), len(requests))
    )
    weights.check_format(full_check=True)
    windows = _windows_from(group["windows"]) if "windows" in group else None
    if "treatment" in group:
        treatment = Treatment(**hdf.read_columns(group["treatment"]))
        if not np.isin(treatment.kind, list(Kind)).all() or len(treatment.kind) != len(picks):
            raise ValueError("its kinds of picks are wrong")
    else:
        treatment = _treatment_before_version_3(picks, arrays["against_synthetic"], windows)
    return with_stack(picks, Stack(requests, weights, treatment, windows))


def _treatment_before_version_3(
    picks: Picks, against_synthetic: BoolArray, windows: WindowRows | None
) -> Treatment:
    """Return what those files imply by their further columns, as their releases read them."""

    def numbers(name: str) -> FloatArray:
        column = picks.extra.get(name)
        usable = column is not None and column.dtype.kind in "fiub"
        return np.asarray(column, dtype=float) if usable else np.full(len(picks), np.nan)

    on_beams = ~np.isnan(numbers("lag_control"))
    is_window = windows.is_window if windows else np.zeros(len(picks), dtype=bool)
    kind = np.select(
        [is_window, against_synthetic, on_beams], [Kind.WINDOW, Kind.FEATURE, Kind.BEAM], Kind.RAY
    )
    mixture = np.nan_to_num(1 / np.maximum(numbers("family_control"), 1)) * on_beams
    return Treatment(kind, mixture, numbers("straight_rays") == 1)


def _windows_into(group: Any, windows: WindowRows) -> None:
    rows = np.flatnonzero(windows.is_window)
    arrays = {name: getattr(windows, name) for name in _WINDOW_ARRAYS}
    arrays |= {name: getattr(windows, name)[rows].toarray() for name in ("kernel", "shared")}
    if windows.structure is not None:
        arrays["structure"] = windows.structure
    stored = hdf.write_columns(group, "windows", arrays | {"notes": as_text(windows.notes)})
    stored.attrs.update(earth_name=windows.earth_name, earth_digest=windows.earth_digest)


def _windows_from(group: Any) -> WindowRows:
    arrays = hdf.read_columns(group)
    is_window = np.isfinite(arrays["predicted_s"])
    spread = sparse.eye_array(len(is_window), format="csc")[:, is_window]
    for name in ("kernel", "shared"):
        arrays[name] = sparse.csr_array(spread @ sparse.csr_array(arrays[name]))
    notes = tuple(arrays.pop("notes", ()))
    return WindowRows(**group.attrs, **arrays, notes=notes)
