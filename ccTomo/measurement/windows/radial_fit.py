"""The delays of a correlogram's windows, measured against ever better radial models.

Delays reach half a period and more, where one linear step fails. So a broad model of all layers is
fitted, its modes are computed, and the windows are measured again, until the model settles.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from ccTomo.base.arrays import FloatArray, concatenate
from ccTomo.base.calibrated import WINDOW_FIT
from ccTomo.base.errors import InputError
from ccTomo.data.noise import Noise
from ccTomo.data.sets import Linearised, Relinearising
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.earth.radial import Earth, has_inner_core
from ccTomo.earth.structure import QUANTITIES, RADIUS, Quantity, with_structure
from ccTomo.earth.uncertainty import CRUST, Uncertain, joint_patterns
from ccTomo.forward.modes.catalogue import Modes, compute_modes
from ccTomo.forward.waves.lateral_records import Medium
from ccTomo.forward.waves.mode_records import ModeSource, coda_request, mechanism_note
from ccTomo.inverse.iteration import Iterated, iterate
from ccTomo.inverse.joint import Joint, Member
from ccTomo.inverse.settings import Solver
from ccTomo.measurement.correlograms.between_sources import unknown_mechanisms_note
from ccTomo.measurement.windows.boundary_search import Minimum, search_boundaries
from ccTomo.measurement.windows.delays import Measured, Trial
from ccTomo.measurement.windows.errors import shared_parts
from ccTomo.measurement.windows.synthetic_stack import Observation, Synthesiser
from ccTomo.records.resampling import central_period

MOST_PASSES, MOST_PASSES_WITH_BOUNDARY, _SEARCH_PASSES = 8, 20, 4
# A boundary can creep, by steps that each lie within the windows' errors. So its fit goes on until
# two passes have raised the match by under this share. benchmarks/planets.py checks it on the Moon.
_STILL_RISING = 0.01
# Fewer pairs of stations than this leave most bins of distance empty.
_LEAST_PAIRS = 100


@dataclass(frozen=True)
class Physics:
    """What the synthetics hold. A `rotation_period_h` gives them the planet's flattening.

    `pattern` gives the lateral structure that is known, for the modes of any radial model.
    """

    gravity: bool
    rotation_period_h: float | None
    modes: ModeSource
    synthetics: Synthesiser | None
    pattern: Callable[[Modes], Medium] | None = None


@dataclass(frozen=True)
class RadialFit:
    """The last measurement, and the model that it was made in: ln(slowness) in `layers`' shells.

    For a boundary among the layers, it is the change of its radius in km.
    """

    measured: Measured
    layers: list[Uncertain]
    model: FloatArray
    changes_s: list[float]
    settled: bool
    notes: tuple[str, ...] = ()


def fit_windows(
    earth: Earth,
    observation: Observation,
    layers: list[Uncertain],
    physics: Physics,
    most_passes: int,
    start: FloatArray | None = None,
) -> RadialFit:
    """Measure, fit and measure again, from the reference model or from an earlier fit's `model`."""
    if (pairs := int(observation.stack.pairs.sum())) < _LEAST_PAIRS:
        raise InputError(
            f"too few {observation.stack.between}: they make {pairs} pairs, and the correlogram "
            f"method needs {_LEAST_PAIRS} or more. Add stations or events."
        )
    factor = _prior_factor(layers)

    def fitted(
        physics: Physics, passes: int, start: FloatArray | None, is_near: bool
    ) -> tuple[_Remeasured, Iterated]:
        data = _Remeasured(earth, observation, layers, physics, factor @ factor.T, is_near)
        joint = Joint(
            [Member("windows", data)], aslinearoperator(factor), np.arange(factor.shape[1])
        )
        return data, iterate(joint, Solver(weight=1, huber=0, tolerance=1e-10), passes, start)

    def roughly(start: FloatArray) -> Minimum:
        data, last = fitted(replace(physics, synthetics=None), _SEARCH_PASSES, start, False)
        return Minimum(last.model, data.trial.match)

    is_near, notes = start is not None, list[str]()
    if not is_near and most_passes > 1:
        period_s = central_period(observation.stack.period_s)
        start, notes = search_boundaries(earth, layers, period_s, roughly)
    data, last = fitted(physics, most_passes, start, is_near)
    notes += data.measure_in_full(last.model)
    fit = RadialFit(data.measured, layers, last.model, data.changes_s, last.settled)
    return replace(fit, notes=(*notes, *_notes(earth, observation, fit)))


@dataclass
class _Remeasured(Relinearising):
    """Windows that are measured again in each model, against the synthetic of its own modes."""

    earth: Earth
    observation: Observation
    layers: list[Uncertain]
    physics: Physics
    prior: FloatArray
    starts_near: bool
    changes_s: list[float] = field(default_factory=list)
    matches: list[float] = field(default_factory=list)
    measured: Measured = field(init=False)
    trial: Trial = field(init=False)

    def linearise(self, model: FloatArray) -> Linearised:
        windows = None
        if self.changes_s:
            # Features that were out of step with the synthetic may have hidden others.
            close = self.changes_s[-1] < WINDOW_FIT.same_windows * self.trial.period_s
            windows = self.measured.windows if close and len(self.changes_s) > 1 else None
            # One model's modes and spectra are large, so they go before the next are made.
            del self.trial
        earth = changed_earth(self.earth, self.layers, model)
        request = coda_request(earth, self.observation.stack.period_s, self.physics.gravity)
        # Models on the way are never met again, so they stay out of the cache.
        is_met_again = not self.changes_s and self.physics.synthetics
        modes = self.physics.modes(request) if is_met_again else compute_modes(request)
        self.trial = Trial(self.earth, self.observation, modes, windows, self.physics.synthetics)
        self.measured = self.trial.measure(self.layers, self.prior, model)
        kept, covariance = self.measured.kept, self.measured.covariance
        noise = Noise.of_shares(np.sqrt(np.diag(covariance)), shared_parts(covariance))
        kernel = self.measured.by_shell(self.layers)[kept]
        return Linearised(self.measured.delay_s[kept], aslinearoperator(kernel), noise)

    def measure_in_full(self, model: FloatArray) -> list[str]:
        """Measure in the last model with its flattening and any known pattern. Return notes."""
        spin, medium, notes = self.physics.rotation_period_h, None, []
        if self.physics.pattern:
            try:
                medium = self.physics.pattern(self.trial.modes)
                notes.append("The windows were measured against the waves of the 3-D model.")
            except InputError as error:
                notes.append(f"The windows were measured without the 3-D model's pattern: {error}")
        if spin or medium:
            self.measured = self.trial.measure(self.layers, self.prior, model, spin, medium)
        return notes

    def has_settled(self, moved_s: FloatArray, scatter_s: FloatArray) -> bool:
        self.changes_s.append(float(np.abs(moved_s).max()))
        self.matches.append(self.trial.match)
        if any(each.wave == RADIUS for each in self.layers):
            earlier = self.matches[-3] if len(self.matches) > 2 else -np.inf
            if self.trial.match > earlier * (1 + _STILL_RISING):
                return False
        near_s = WINDOW_FIT.near_start * self.trial.period_s
        slack_s = near_s if self.starts_near else WINDOW_FIT.settled_s
        error_s = np.sqrt(np.diag(self.measured.covariance))
        return bool(np.all(np.abs(moved_s) < WINDOW_FIT.settled_errors * error_s + slack_s))


def _notes(earth: Earth, observation: Observation, fit: RadialFit) -> list[str]:
    """Return what a user must be told of a measurement."""
    events, components = (
        concatenate([e.event for e in observation.recordings]),
        observation.stack.components,
    )
    notes = [unknown_mechanisms_note(events) if observation.sources else mechanism_note(events)]
    if not fit.settled:
        notes.append(
            f"The windows did not settle in {len(fit.changes_s)} passes: the last still moved a "
            f"delay by {fit.changes_s[-1]:.1f} s. Raise iterations in [forward], or leave it unset."
        )
    if has_inner_core(earth) and components == "ZZ" and not fit.measured.sees_j_waves:
        notes.append("No J wave was found, so these windows say little of inner-core S speed.")
    if earth.q_source != earth.name:
        notes.append(f"{earth.name} has no Q, so its modes use the Q of {earth.q_source}.")
    if len(observation.recordings) == 1:
        notes.append(
            "The windows come from one earthquake, whose coda does not fill the planet evenly. "
            "Lateral structure along its paths is then most of the error, which more events reduce."
        )
    return [note for note in notes if note]


def changed_earth(earth: Earth, layers: list[Uncertain], model: FloatArray) -> Earth:
    """Return the model with each shell's slowness times exp(model), and its boundaries moved."""
    for each, change in by_layer(layers, model):
        if change.any() and each.wave != RADIUS:
            earth = scaled_shells(earth, each.wave, each.radii_km, np.exp(-change))
    return with_structure(earth, structure_in(layers, model))


def by_layer(layers: list[Uncertain], model: FloatArray) -> list[tuple[Uncertain, FloatArray]]:
    """Return each layer with its part of a model."""
    ends = np.cumsum([len(each.patterns) for each in layers])[:-1]
    return list(zip(layers, np.split(model, ends), strict=True))


def structure_in(layers: list[Uncertain], model: FloatArray) -> FloatArray:
    """Return a model's change of each of QUANTITIES."""
    moved = {Quantity(each.layer, each.wave): own[0] for each, own in by_layer(layers, model)}
    return np.array([moved.get(each, 0.0) for each in QUANTITIES])


def _prior_factor(layers: list[Uncertain]) -> FloatArray:
    widened = []
    for each in layers:
        if each.wave == RADIUS:
            widened.append(each)
            continue
        patterns = each.patterns * (1 if each.layer == CRUST else WINDOW_FIT.wider_prior)
        patterns[:, 0] = max(patterns[0, 0], WINDOW_FIT.least_layer_prior)
        widened.append(replace(each, patterns=patterns))
    return joint_patterns(widened)
