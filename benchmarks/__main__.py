"""Run every benchmark, each in a process of its own."""

import importlib.util
import os
import platform
import subprocess
import sys

from benchmarks.timing import BOUGAINVILLE

NAMES = (
    "start_up",
    "kernel_rows",
    "correlate",
    "real_event",
    "large_inversion",
    "adjoint_kernel",
    "bending",
    "mode_sums",
    "mode_kernels",
    "waves",
    "turned_earths",
    "real_waves",
    "wavefield",
    "radial_models",
    "lateral",
    "window_errors",
    "error_bars",
    "spoiled_records",
    "shapes",
    "planets",
    "full_study",
)
NEED_RECORDS = ("correlate", "real_event", "radial_models", "lateral", "error_bars", "full_study")
NEED_RECORDS += ("waves", "turned_earths", "real_waves", "wavefield", "shapes")
NEED_RECORDS += ("window_errors", "spoiled_records", "planets")

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in NAMES:
    print(f"\n{name}", flush=True)
    if name in NEED_RECORDS and not BOUGAINVILLE.is_dir():
        print(f"left out: it needs the records in {BOUGAINVILLE}")
    elif name == "bending" and not importlib.util.find_spec("pykonal"):
        print('left out: it needs pip install ".[eikonal]"')
    elif name in ("mode_sums", "planets") and not importlib.util.find_spec("yspec"):
        print('left out: it needs pip install ".[fullwave]", on Python 3.12 or later')
    else:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
