"""The correlogram method: delays of windows against synthetics of normal modes."""

from collections import Counter
from pathlib import Path

import numpy as np

from ccTomo.base.errors import located
from ccTomo.data.picks import Picks
from ccTomo.data.settings import most_iterations
from ccTomo.forward.waves.mode_records import coda_request
from ccTomo.io.output import write_csv
from ccTomo.measurement.windows.picks import window_columns, window_picks
from ccTomo.plots.correlograms import delays_picture, synthetic_picture
from ccTomo.plots.window_traces import window_traces_picture
from ccTomo.stages.known_earth import KnownEarth
from ccTomo.stages.window_fitting import fit_correlogram
from ccTomo.workflows.correlate import stack_events
from ccTomo.workflows.run import Run
from ccTomo.workflows.start import start_of


def measure_windows(run: Run, stage: Path) -> Picks:
    """Stack the events, measure the stack's windows, and write windows.csv."""
    earth, corrections, tables = run.earth, run.corrections, run.config.tables
    with located(run.config.file):
        coda_request(earth, tables.correlogram.period_s, corrections.gravity)
    observation = stack_events(run, stage)
    with located(run.config.file):
        passes = most_iterations(tables.forward, 0) or None
        known, cache = KnownEarth(earth, corrections, start_of(run)), run.config.output / "cache"
        fit = fit_correlogram(
            earth, observation, corrections, passes, cache, known, tables.unknowns
        )
    columns, picks = window_columns(earth, fit), window_picks(earth, fit)
    write_csv(stage / "windows.csv", columns)

    measured = fit.measured
    section = run.section("windows", "Windows of the correlogram")
    section.headlines.append(
        f"{len(picks)} of {len(measured.status)} windows are kept, on "
        f"{len(set(picks.extra['feature'].tolist()))} features: see windows.csv."
    )
    section.notes += fit.notes
    section.show(synthetic_picture(observation.stack, measured.synthetic))
    if traces := window_traces_picture(observation.stack, measured.synthetic, picks.extra):
        section.show(traces)
    after = (measured.delay_s - np.nan_to_num(measured.ellipticity_s))[measured.kept]
    delays = {f"From {earth.name}": picks.extra["delay_s"], "From the fitted model": after}
    section.show(delays_picture(picks.extra, delays, "delays"))
    section.table(
        ["Pass", "Largest change of a predicted delay (s)"],
        [(at, f"{change:.2f}") for at, change in enumerate(fit.changes_s, start=1)],
    )
    run.summary["windows"] = {
        "candidates": len(measured.status),
        "accepted": len(picks),
        "status": dict(Counter(measured.status.tolist())),
        "largest_change_s": fit.changes_s,
        "settled": fit.settled,
    }
    return picks
