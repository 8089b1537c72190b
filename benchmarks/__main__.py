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
)

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in NAMES:
    print(f"\n{name}", flush=True)
    if name in ("correlate", "real_event") and not BOUGAINVILLE.is_dir():
        print(f"left out: it needs the records in {BOUGAINVILLE}")
    elif name == "bending" and not importlib.util.find_spec("pykonal"):
        print('left out: it needs pip install ".[eikonal]"')
    else:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
