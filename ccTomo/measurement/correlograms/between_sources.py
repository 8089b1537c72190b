"""The correlogram between events at each station (Wang and Tkalčić 2022).

By reciprocity a station is then the source, and the events are its receivers. Each records steep P
waves in its own way, so that is undone before they are stacked.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import fft

from ccTomo.base.arrays import BoolArray, FloatArray
from ccTomo.base.errors import first_few
from ccTomo.base.limits import check_memory
from ccTomo.earth.radial import Earth, sea_floor_km, value_at
from ccTomo.earth.sites import Events, Stations, scalar_moment
from ccTomo.forward.waves.mode_records import source_of
from ccTomo.measurement.correlograms.stacking import Binning, Correlogram, combine, correlate
from ccTomo.records.conditioning import Records

# Where steep P waves are weaker than this, other waves fill a record, and it is weighted down. It
# was chosen, and no benchmark varies it.
_OTHER_WAVES = 0.3


def vertical_share(events: Events) -> FloatArray:
    """Return Mrr over the moment: 1 for a thrust at 45°, -1 for a normal fault, or NaN."""
    tension, null = (
        np.sin(np.radians(p)) ** 2 for p in (events.t_plunge_deg, events.null_plunge_deg)
    )
    of_tensor = events.moment_tensor[:, 0] / scalar_moment(events.moment_tensor)
    return np.where(np.isnan(of_tensor), 2 * tension + null - 1, of_tensor)


def stand_in_tensor(event: Events) -> FloatArray:
    """Return an event's tensor, or else one with no trace that has the sign it is stacked with."""
    if np.isfinite(event.moment_tensor).all():
        return np.asarray(event.moment_tensor[0])
    moment = float(np.copysign(1e20, np.nan_to_num(vertical_share(event)[0])))
    return np.array([2 * moment, -moment, -moment, 0, 0, 0])


def unknown_mechanisms_note(events: Events) -> str:
    """Return a sentence on events that may cancel others, or ""."""
    names = events.name[np.isnan(vertical_share(events))].tolist()
    note = (
        f"No mechanism is given for {first_few(names)}, so they are stacked as thrusts. A normal "
        "fault among them cancels the features of the others. Give moment tensors, or only thrusts."
    )
    return note if names else ""


def stack_between_sources(
    earth: Earth, conditioned: Iterable[tuple[Events, Records]], binning: Binning
) -> Correlogram:
    """Return the stack over all stations, given each event with its conditioned records."""
    gathers: dict[str, list[tuple[Events, FloatArray, BoolArray]]] = defaultdict(list)
    places, size = dict[str, FloatArray](), 0.0
    for event, records in conditioned:
        size += 5 * records.samples.size
        check_memory(size, "the records of all events", "Choose fewer stations in [select].")
        rows = zip(
            records.stations.name.tolist(),
            _alike(earth, event, records),
            records.valid,
            strict=True,
        )
        for name, samples, valid in rows:
            gathers[name].append((event, samples, valid))
        places |= dict(zip(records.stations.name.tolist(), records.stations.vectors, strict=True))

    def of_station(name: str) -> Correlogram:
        events, samples, valid = zip(*gathers[name], strict=True)
        sites = Stations(lat=[each.lat[0] for each in events], lon=[each.lon[0] for each in events])
        gather = Records(sites, records.base, np.array(samples), np.array(valid))
        return correlate(gather, places[name], *binning)

    total = reduce(combine, map(of_station, gathers), None)
    assert total is not None
    return replace(total, between="sources")


def _alike(earth: Earth, event: Events, records: Records) -> FloatArray:
    """Return records with the sign that a shallow, sudden thrust would give, at every frequency.

    A steep P wave stands under the surface, and Mrr works on its vertical strain, which goes as the
    sine of its phase at the source's depth.
    """
    source, base = source_of(event), records.base
    depths_km = np.linspace(sea_floor_km(earth), max(source.depth_km, sea_floor_km(earth)), 200)
    down_s = np.ptp(depths_km) * np.mean(1 / value_at(earth, earth.vp_km_s, depths_km))
    length = fft.next_fast_len(base.count + round(20 * base.period_s[1] / base.step_s), True)
    omega = 2 * np.pi * fft.rfftfreq(length, base.step_s)
    # Even at the surface, waves that are not quite steep strain a source.
    steep = np.sin(np.hypot(omega * down_s, _OTHER_WAVES)) * np.sign(source.spectrum(omega))
    steep *= np.nan_to_num(vertical_share(event)[0], nan=1)
    gain = (steep / np.hypot(steep, _OTHER_WAVES)).astype(np.float32)
    filtered = fft.irfft(fft.rfft(records.samples, length) * gain, length)
    return np.asarray(filtered[:, : base.count] * records.valid)
