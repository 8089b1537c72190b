"""Numbers that no study could mean, such as those of a wrong unit: refused, or else remarked on."""

from collections.abc import Mapping
from typing import Any

from ccTomo.base.settings import Sizes
from ccTomo.stages.settings import PERIOD_SIZES

# Each size lies far beyond any study, so that only a wrong unit or a slip reaches it.
_DEPTH = Sizes(most=1e5, huge_is_harmless=True)
_LENGTH = Sizes(1e-3, 1e6, huge_is_harmless=True)
_MAGNITUDE = Sizes(most=12, huge_is_harmless=True)
_ROWS = Sizes(most=1e8, huge_is_harmless=True)
_TARGET = {
    "depth_km": _DEPTH,
    "percent": Sizes(1e-6),
    "centre": Sizes(most=1e5),
    "width_km": _LENGTH,
}
# A key that is absent has both its bounds in its table or its settings, or is a seed.
_SIZES = {
    "earth": {
        "rotation_period_h": Sizes(0.5, 1e5, huge_is_harmless=True),
        "q_shear": Sizes(1, 1e6),
        "mass_kg": Sizes(1e6, 1e29),
        "inertia_factor": Sizes(1e-12, 1),
    },
    "picks": {"period_s": PERIOD_SIZES},
    "data": {"period_s": PERIOD_SIZES},
    "waveforms": {"min_coverage": Sizes(1e-9)},
    "select": {
        "min_magnitude": _MAGNITUDE,
        "max_magnitude": _MAGNITUDE,
        "interfering_magnitude": _MAGNITUDE,
        "depth_km": _DEPTH,
    },
    "decompose": {
        "max_mixed_legs": Sizes(most=200, huge_is_harmless=True),
        "source_region_deg": Sizes(1e-3, 360),
        "max_rows": _ROWS,
    },
    "unknowns": {
        "depth_km": _DEPTH,
        "radius_km": _DEPTH,
        "prior_std_percent": Sizes(1e-9),
        "prior_std_km": Sizes(1e-3),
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
}


def check_plausible(given: Mapping[str, Any], table: str = "") -> None:
    """Judge the numbers in a table of the config, and in the tables that it holds."""
    for key, value in given.items():
        members = value if isinstance(value, list) else [value]
        for inner in members:
            if isinstance(inner, Mapping):
                check_plausible(inner, f"{table}.{key}".lstrip("."))
        if sizes := _SIZES.get(table, {}).get(key):
            sizes.judge(f"{key} in [{table}]", value)
