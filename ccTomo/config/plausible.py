"""Numbers that no study could mean, such as those of a wrong unit: refused, or else remarked on."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ccTomo.base.errors import InputError


class Sizes(NamedTuple):
    """The sizes that a key's numbers may have, apart from 0.

    Where a huge number does no harm and may stand for "no limit", it is only remarked on.
    """

    least: float = 0.0
    most: float = math.inf
    huge_is_harmless: bool = False


_PERIOD = Sizes(1e-3, 1e4)
_WINDOW = Sizes(most=1e7)
_DEPTH = Sizes(most=1e5, huge_is_harmless=True)
_LENGTH = Sizes(1e-3, 1e6, huge_is_harmless=True)
_MAGNITUDE = Sizes(most=12, huge_is_harmless=True)
_ROWS = Sizes(most=1e8, huge_is_harmless=True)
_CONTROL = Sizes(most=1e4)
_LONGITUDE = Sizes(most=720)
_TARGET = {
    "depth_km": _DEPTH,
    "percent": Sizes(1e-6),
    "centre": Sizes(most=1e5),
    "width_km": _LENGTH,
}
# A key that is absent has both its bounds in its table, or is a seed.
_SIZES = {
    "earth": {"rotation_period_h": Sizes(0.5, 1e5, huge_is_harmless=True)},
    "picks": {"period_s": _PERIOD},
    "waveforms": {"min_coverage": Sizes(1e-9)},
    "select": {
        "min_magnitude": _MAGNITUDE,
        "max_magnitude": _MAGNITUDE,
        "interfering_magnitude": _MAGNITUDE,
        "depth_km": _DEPTH,
    },
    "correlogram": {
        "window_s": _WINDOW,
        "more_windows_s": _WINDOW,
        "period_s": _PERIOD,
        "normalisation_s": Sizes(1e-3, 1e7),
        "whitening_hz": Sizes(1e-8, 1e3),
        "max_lag_s": Sizes(1e-2),
        "max_offset_deg": Sizes(1e-6),
    },
    "measure": {
        "window_s": _WINDOW,
        "max_mismatch_s_deg": Sizes(1e-9, 100, huge_is_harmless=True),
        "array_radius_deg": Sizes(1e-6),
        "min_array_stations": Sizes(most=1e5),
        "min_lag_control": _CONTROL,
        "min_mixture_control": _CONTROL,
    },
    "decompose": {
        "max_mixed_legs": Sizes(most=200, huge_is_harmless=True),
        "source_region_deg": Sizes(1e-3, 360),
        "max_rows": _ROWS,
    },
    "unknowns": {
        "depth_km": _DEPTH,
        "prior_std_percent": Sizes(1e-9),
        "lateral_km": _LENGTH,
        "radial_km": _LENGTH,
    },
    "solver": {
        "weight": Sizes(1e-9, 1e9),
        "huber": Sizes(1e-3, 1e3, huge_is_harmless=True),
        "max_iterations": _ROWS,
        "tolerance": Sizes(1e-20),
    },
    "errors": {
        "event_terms": Sizes(most=1e6),
        "station_terms": Sizes(most=1e6),
        "point_spread": Sizes(most=1e5),
    },
    "recover": {"noise_s": Sizes(1e-9, 1e4), "max_picks": _ROWS},
    "recover.target": _TARGET,
    "synth": {"noise": Sizes(most=1e6), "moment_tensor": Sizes(most=1e6)},
    "synth.target": _TARGET,
    "download": {"wait_s": Sizes(most=300, huge_is_harmless=True), "timeout_s": Sizes(1e-3, 1e8)},
    "autocorr": {
        "band_hz": Sizes(1e-4, 1e4),
        "whitening_hz": Sizes(1e-8, 1e4),
        "vp_km_s": Sizes(1e-2),
        "vp_std_km_s": Sizes(most=15),
        "density_g_cm3": Sizes(1e-2),
        "window_s": Sizes(most=1e5),
        "search_s": Sizes(1e-6, 1e5),
    },
    "beam": {
        "region": _LONGITUDE,
        "second_region": _LONGITUDE,
        "window_s": Sizes(most=1e10),
        "segment_s": Sizes(1e-2, 1e8),
        "period_s": _PERIOD,
        "max_slowness_s_deg": Sizes(1e-3, 1e4),
        "max_kurtosis": Sizes(1e-6, 1e4, huge_is_harmless=True),
        "lag_s": _WINDOW,
        "min_beam_power": _CONTROL,
        "back_azimuth_deg": _LONGITUDE,
    },
}


def check_plausible(given: Mapping[str, Any], table: str = "") -> None:
    """Judge the numbers in a table of the config, and in the tables that it holds."""
    for key, value in given.items():
        members = value if isinstance(value, list) else [value]
        for inner in members:
            if isinstance(inner, Mapping):
                check_plausible(inner, f"{table}.{key}".lstrip("."))
        if sizes := _SIZES.get(table, {}).get(key):
            _judge(f"{key} in [{table}]", value, sizes)


def _judge(place: str, value: Any, sizes: Sizes) -> None:
    for number in _numbers(value):
        holds = f"{place} holds {number:g}"
        if 0 < abs(number) < sizes.least:
            raise InputError(f"{holds}. Check its unit: the least size is {sizes.least:g}.")
        if abs(number) > sizes.most and not sizes.huge_is_harmless:
            raise InputError(f"{holds}. Check its unit: the greatest size is {sizes.most:g}.")
        if abs(number) > sizes.most:
            remark = f"{holds}, and a size over {sizes.most:g} is seldom meant. Check its unit."
            warnings.warn(remark, stacklevel=2)


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, list | tuple):
        for member in value:
            yield from _numbers(member)
    elif isinstance(value, int | float) and abs(value) < math.inf:
        # TOML's whole numbers can be too large for a float.
        yield float(max(min(value, 1e300), -1e300))
