"""Refusing a config that asks for too much, before the slow imports that its command needs."""

import warnings
from pathlib import Path

from ccTomo.base.errors import InputError, located
from ccTomo.base.limits import check_memory
from ccTomo.config.tables import Config, Tables
from ccTomo.earth.radial import Earth
from ccTomo.inverse.unknowns import check_size, speeds_among

# A generated geometry is drawn from this many times more constituents, for a spread of families.
POOL_FACTOR = 40
# A round figure for a row of picks with its working arrays.
_BYTES_PER_CONSTITUENT = 500.0
# A record has 3.75 samples in its shortest period, and each costs this much in each distance bin.
_BYTES_PER_BIN_AND_PERIOD = 375.0
# A round figure: 25 numbers in double precision.
_BYTES_PER_EIKONAL_NODE = 200.0


def check_request_size(config: Config, command: str) -> None:
    """Refuse what the config alone shows to be too large for a command."""
    tables = config.tables
    inverts = command in ("invert", "recover")
    measures = (inverts or command == "pick") and bool(tables.waveforms.events)
    with located(config.file):
        if inverts and tables.unknowns and (earth := _earth_of(config)):
            check_size(earth, speeds_among(tables.unknowns))
            if command == "invert" and tables.forward.eikonal:
                _check_eikonal_grid(earth, tables.forward.eikonal_spacing_km)
        if command == "correlate" or (measures and "correlogram" in tables.measure.methods):
            _check_correlogram(tables)
        has_sites = tables.picks or tables.data or tables.waveforms.events
        if command == "recover" and not has_sites and "wavefield" not in tables.measure.methods:
            fix = "Lower max_picks, events or stations in [recover]."
            check_geometry(tables, tables.recover.events, tables.recover.stations, fix)


def check_geometry(tables: Tables, events: int, stations: int, fix: str) -> None:
    """Refuse a recovery test whose pool of constituents would not fit in memory."""
    expected = events * stations**2 * _constituents_per_pair(tables)
    pool = min(expected, POOL_FACTOR * tables.recover.max_picks) * len(tables.measure.features)
    what = f"choosing picks from {pool:,.0f} constituents"
    check_memory(_BYTES_PER_CONSTITUENT * pool, what, fix)


def _constituents_per_pair(tables: Tables) -> float:
    """Return about half of what one event gives a pair of stations, as counted for I2* in ak135."""
    start, end = (min(max(time, 0), 35_000) / 35_000 for time in tables.correlogram.window_s)
    by_mismatch = (min(tables.measure.max_mismatch_s_deg, 1) / 0.15) ** 1.4
    by_kinds_of_leg = 20 if len(tables.decompose.legs) > 5 else 4
    by_count_of_legs = min(tables.decompose.max_legs / 30, 1) ** 3
    return float((end**3 - start**3) * by_mismatch * by_kinds_of_leg * by_count_of_legs)


def _check_correlogram(tables: Tables) -> None:
    settings = tables.correlogram
    longest_s = max(end - start for start, end in (settings.window_s, *settings.more_windows_s))
    check_memory(
        _BYTES_PER_BIN_AND_PERIOD * (180 / settings.bin_deg) * (longest_s / settings.period_s[0]),
        "the correlogram",
        "In [correlogram], raise bin_deg or period_s, or shorten window_s or more_windows_s.",
    )


def _check_eikonal_grid(earth: Earth, spacing_km: float) -> None:
    nodes = (2 * earth.icb_radius_km / spacing_km) ** 3
    fix = "Raise eikonal_spacing_km in [forward]."
    check_memory(_BYTES_PER_EIKONAL_NODE * nodes, "the eikonal grid", fix)


def _earth_of(config: Config) -> Earth | None:
    """Return the radial model if it can be read. The command itself says what is amiss with it."""
    name = config.tables.earth.model
    try:
        with warnings.catch_warnings(action="ignore"):
            return Earth.load(config.path(name) if Path(name).suffix else name)
    except InputError:
        return None
