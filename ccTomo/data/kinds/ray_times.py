"""Times that rays predict: published picks, direct or differential, and those of recovery tests."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import BoolArray, FloatArray
from ccTomo.base.calibrated import RAY_ERRORS
from ccTomo.base.waves import WAVES
from ccTomo.data.kernel import TracedPicks
from ccTomo.data.kinds.drift import Drift
from ccTomo.data.kinds.other_arrivals import other_arrivals
from ccTomo.data.kinds.picked import Picked
from ccTomo.data.kinds.retracing import retraced
from ccTomo.data.kinds.site_terms import by_event, by_station
from ccTomo.data.noise import Noise
from ccTomo.data.picks import event_times_of, periods_of, treatment_of
from ccTomo.data.sets import Geometry, Linearised, Setting
from ccTomo.earth.structure import QUANTITIES
from ccTomo.forward.rays.boundaries import boundary_delays
from ccTomo.forward.rays.corrections import correction_columns
from ccTomo.forward.rays.delays import field_delays
from ccTomo.forward.rays.layers import segments_of

# More picks of a table than this would take many minutes a step to follow through screens.
_MOST_DRIFTING = 10_000
_MOST_BENT_STEPS = 10
# With screens, iteration ends when the rms change of the predictions is this share of an error.
_SETTLED_ERRORS = 0.1


class RayTimes(Picked):
    """With iterations, the rays are traced again, and steep multiples of long period drift."""

    kind = "ray times"
    feels_lateral = True
    # Whether the event and station terms are on where the user does not say.
    shares_site_errors = False

    def __init__(self, traced: TracedPicks, setting: Setting) -> None:
        super().__init__(traced, setting)
        picks, paired = traced.picks, traced.picks.phase2 != ""
        self.geometry = Geometry(
            picks.event,
            picks.event_lat,
            picks.event_lon,
            picks.event_depth_km,
            np.append(picks.lat1, picks.lat2[paired]),
            np.append(picks.lon1, picks.lon2[paired]),
        )
        self._linearisations = 0

    def corrections(self) -> dict[str, FloatArray]:
        traced, wanted, start = self.traced, self.setting.corrections, self.setting.start
        columns, self.remarks = correction_columns(
            traced.earth, traced.rays, traced.weights, periods_of(traced.picks), wanted
        )
        counts = np.sum([traced.rays.phases[at].counts for at in np.unique(traced.rays.phase)], 0)
        waves = {wave for wave in WAVES if counts[segments_of(wave)].any()}
        for name, fields in (("mantle", wanted.mantle), ("start", start)):
            if fields and (lacking := waves - {field.wave for field in fields}):
                self.remarks.append(
                    f"The {name} model has no {lacking.pop()} speeds, so it changes no such leg."
                )
        if np.isnan(traced.period_s).any() and (wanted.dispersion or wanted.crust):
            self.remarks.append(
                "Picks with no period are corrected at 1 s. Coda picks need their period_s."
            )
        if start:
            delay_s = field_delays(traced.earth, traced.rays, start, step_km=100)
            columns["start"] = traced.weights @ delay_s
        return columns

    @cached_property
    def noise(self) -> Noise:
        terms = {}
        for name, asked, columns in (
            ("event", self.setting.event_terms, by_event),
            ("station", self.setting.station_terms, by_station),
        ):
            size_s = self.shares_site_errors if asked is None else asked
            if size_s is True:
                size_s = RAY_ERRORS.site_share * float(np.median(self.sigma_s))
            if size_s:
                terms[name] = sparse.csr_array(size_s * columns(self.traced.picks))
        return Noise(self.sigma_s, terms)

    def drifting(self) -> BoolArray:
        """Return the picks whose drift is to be followed, if they are steep multiples."""
        return ~treatment_of(self.traced.picks).straight & (self.setting.forward.iterations > 1)

    @cached_property
    def drift(self) -> Drift:
        """The screens of the picks that drift."""
        drift = Drift(self.traced, self.setting, self.drifting())
        if not self.shares_site_errors and (count := drift.candidates) > _MOST_DRIFTING:
            note = f"{count} picks are too many to follow their drift: their rays stay straight."
            self.remarks.append(note)
            return Drift(self.traced, self.setting, np.zeros(len(self.sigma_s), dtype=bool))
        return drift

    @property
    def may_swing(self) -> bool:  # type: ignore[override]
        return self.drift.follows_model

    @property
    def most_steps(self) -> int:  # type: ignore[override]
        return _MOST_BENT_STEPS if self.drift.follows_model else 1

    def linearise(self, model: FloatArray) -> Linearised:
        self._linearisations += 1
        # Rays are traced again only on request, since it costs a new kernel.
        if self.setting.forward.iterations == 1 or not model.any():
            return self.drift.added_to(super().linearise(model), model)
        eikonal = self.setting.forward.eikonal and not self.drift.follows_model
        operator, delay_s, bending_s, lost = retraced(self.traced, self.setting, model, eikonal)
        residual_s = self.fit["residual_before_s"] - delay_s
        note = f"{lost} rays do not exist in the updated model, and keep their first paths."
        straight = Linearised(
            residual_s, operator, self.noise, np.inf, bending_s, self.counts, [note] * bool(lost)
        )
        return self.drift.added_to(straight, model)

    def has_settled(self, moved_s: FloatArray, scatter_s: FloatArray) -> bool:
        if not self.drift.follows_model:
            return self.setting.forward.iterations == 1
        moved = np.sqrt(np.mean((moved_s / scatter_s) ** 2))
        return bool(self._linearisations > 1 and moved < _SETTLED_ERRORS)

    def event_times_s(self) -> FloatArray:
        return event_times_of(self.traced.picks) if self.geometry else super().event_times_s()

    def structure_kernel(self) -> FloatArray:
        # Rays do not feel density, and their delay by Q is not known by layer.
        kernel = np.tile(
            [np.nan if kind == "q" else 0 for _, kind in QUANTITIES], (len(self.sigma_s), 1)
        )
        kernel[:, :2] = self.traced.weights @ boundary_delays(self.traced.earth, self.traced.rays)
        return kernel

    def caveats(self) -> list[str]:
        picks, residual_s = self.traced.picks, self.fit["residual_before_s"]
        notes = self.remarks + other_arrivals(self.traced.earth, picks, residual_s)
        raw, corrected = np.std(picks.time_s - self.fit["predicted_s"]), np.std(residual_s)
        if len(picks) > 20 and corrected > max(1.3 * raw, 0.1):
            notes.append(
                f"Corrections raise the scatter from {raw:.2g} to {corrected:.2g} s, so the picks "
                "do not follow their rays. They may be corrected already, or have been picked in a "
                "narrow window about uncorrected times. Synthetics made without ellipticity need "
                "ellipticity = false."
            )
        return notes
