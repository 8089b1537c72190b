"""`cctomo decompose` and `cctomo curves`: what features are made of, and where they lie."""

import numpy as np

from ccTomo.base.arrays import distinct_rows, factorise
from ccTomo.base.errors import InputError, located
from ccTomo.constituents.decomposer import Decomposition, Search, list_constituents
from ccTomo.constituents.features import feature_curve
from ccTomo.constituents.picks import Picks, join_picks, with_extra
from ccTomo.constituents.source_averaging import source_average
from ccTomo.earth import sphere
from ccTomo.earth.sites import Events, Stations
from ccTomo.io.output import write_csv
from ccTomo.io.picks_file import table_columns
from ccTomo.plots.probes import source_average_picture
from ccTomo.plots.rays import curves_picture, ray_sections
from ccTomo.plots.report import Section
from ccTomo.waveforms.resampling import central_period
from ccTomo.workflows.invert import table_picks
from ccTomo.workflows.run import Run


def decompose(run: Run) -> None:
    """List the constituents of the config's features."""
    tables = run.config.tables
    events, stations = _sites(run)
    section = run.section("decompose", "Constituents")
    listed, families = [], []
    with run.publishing() as stage:
        for number, feature in enumerate(tables.measure.features, start=1):
            found = constituents_of(run, feature, events, stations, tables.decompose.max_rows)
            listed.append(with_extra(found.picks, feature=feature))
            total, matched = int(found.counts.sum()), np.flatnonzero(found.counts)
            section.headlines.append(
                f"{feature}: {total:,} constituents in {len(matched)} families."
            )
            if total > len(found.picks):
                section.notes.append(
                    f"Only the strongest {len(found.picks):,} of {feature} are listed. Raise "
                    "max_rows in [decompose] for more."
                )
            rows = [
                (
                    feature,
                    each.name,
                    round(each.amplitude / found.families[0].amplitude, 6),
                    float(np.round(each.time_s)),
                    int(count),
                )
                for each, count in zip(found.families, found.counts, strict=True)
                if count
            ]
            families += rows
            if total:
                section.heading(feature)
                section.show(
                    ray_sections(
                        run.earth, found.picks, [row[1] for row in rows], feature, f"rays-{number}"
                    )
                )
                _show_source_average(run, section, found.picks, f"sources-{number}")
                section.table(
                    ["Family", "Amplitude", "Time after origin (s)", "Constituents"],
                    [row[1:] for row in rows[:25]],
                )
        columns = table_columns(join_picks(listed))
        # Predictions must not pass for measurements, so the lag has another name than in picks.
        write_csv(
            stage / "constituents.csv",
            {"lag_s" if k == "time_s" else k: v for k, v in columns.items() if k != "sigma_s"},
        )
        names = ("feature", "family", "amplitude", "arrival_s", "constituents")
        write_csv(
            stage / "families.csv",
            {name: np.array([row[at] for row in families]) for at, name in enumerate(names)},
        )
        run.summary["decompose"] = {
            feature: {
                "constituents": sum(row[4] for row in families if row[0] == feature),
                "listed": len(picks),
            }
            for feature, picks in zip(tables.measure.features, listed, strict=True)
        }


def constituents_of(
    run: Run, feature: str, events: Events, stations: Stations, max_rows: int
) -> Decomposition:
    """Decompose one feature with the config's window, band and budget."""
    tables, earth = run.config.tables, run.earth
    coda, budget = tables.correlogram, tables.decompose
    with located(run.config.file):
        limit, period = tables.measure.max_mismatch_s_deg, central_period(coda.period_s)
        search = Search(coda.window_s, limit, budget, period, budget.source_region_deg)
        return list_constituents(earth, feature, events, stations, search, max_rows)


def _show_source_average(run: Run, section: Section, picks: Picks, name: str) -> None:
    """Show why the strongest quasi-stationary pair, if there is one, does or does not add up."""
    for row in np.flatnonzero(picks.extra["kind"] != "stationary")[:1]:
        ends = sphere.site_vectors(
            [picks.lat1[row], picks.lat2[row]], [picks.lon1[row], picks.lon2[row]]
        )
        distance, period = (
            float(sphere.distance_deg(*ends)),
            central_period(run.config.tables.correlogram.period_s),
        )
        phases = [str(picks.phase1[row]), str(picks.phase2[row])][
            :: 1 if picks.time_s[row] < 0 else -1
        ]
        try:
            average = source_average(run.earth, phases[0], phases[1], distance, period)
        except InputError as error:
            section.notes.append(f"No source average is drawn: {error}")
        else:
            section.show(
                source_average_picture(
                    average, f"{phases[0]} and {phases[1]} at stations {distance:.0f}° apart", name
                )
            )


def curves(run: Run) -> None:
    """Write the time-distance curves of the config's features."""
    earth = run.earth
    with located(run.config.file):
        found = {name: feature_curve(earth, name) for name in run.config.tables.measure.features}
    section = run.section("curves", "Feature curves")
    with run.publishing() as stage:
        columns = {
            "feature": np.repeat(list(found), [len(curve.time_s) for curve in found.values()])
        }
        for name in ("slowness_s_deg", "distance_deg", "time_s", "angle_deg"):
            columns[name] = np.concatenate([getattr(curve, name) for curve in found.values()])
        write_csv(stage / "curves.csv", columns)
        section.headlines += [
            f"{name}: {curve.time_s[0]:.2f} s at {curve.distance_deg[0]:.1f}° for the steepest ray."
            for name, curve in found.items()
        ]
        section.show(curves_picture(found))


def _sites(run: Run) -> tuple[Events, Stations]:
    """Return the events and stations of [waveforms], or else those that occur in the picks."""
    picks = None if run.config.tables.waveforms.events else table_picks(run)
    return (run.chosen_events, run.stations) if picks is None else _sites_of(picks)


def _sites_of(picks: Picks) -> tuple[Events, Stations]:
    rows = distinct_rows([factorise(picks.event)[1]])[0]
    events = Events(
        name=picks.event[rows],
        lat=picks.event_lat[rows],
        lon=picks.event_lon[rows],
        depth_km=picks.event_depth_km[rows],
    )
    paired = picks.phase2 != ""
    name, lat, lon = (
        np.append(getattr(picks, f"{key}1"), getattr(picks, f"{key}2")[paired])
        for key in ("station", "lat", "lon")
    )
    rows = distinct_rows([factorise(name)[1]])[0]
    return events, Stations(name=name[rows], lat=lat[rows], lon=lon[rows])
