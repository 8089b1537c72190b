"""Clocks that the benchmarks share."""

import compileall
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BOUGAINVILLE = ROOT.parent / "shared" / "data" / "bougainville-2017"


def best_of(function: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of several runs, in s."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def cctomo(*arguments: object) -> tuple[float, float]:
    """Run a command in a new process, and return its time in s and its peak memory in GB."""
    # Installed packages, the peers among them, come with bytecode; a checkout may have none.
    compileall.compile_dir(ROOT / "ccTomo", quiet=1)
    return process(sys.executable, "-m", "ccTomo", *arguments)


def process(*command: object) -> tuple[float, float]:
    """Run a program, and return its time in s and its peak memory in GB."""
    start = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, cwd=ROOT)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
