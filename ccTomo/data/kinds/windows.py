"""Delays against a synthetic correlogram: of its windows, and of whole features."""

from functools import cached_property

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray
from ccTomo.base.errors import InputError
from ccTomo.base.waves import WAVES
from ccTomo.data.kernel import TracedPicks
from ccTomo.data.kinds.picked import Picked
from ccTomo.data.kinds.ray_times import RayTimes
from ccTomo.data.noise import Noise
from ccTomo.data.picks import windows_of
from ccTomo.data.sets import Setting
from ccTomo.data.window_kernels import window_delays
from ccTomo.forward.bases.blocks import is_lateral
from ccTomo.forward.rays.delays import field_delays

# A window that feels P speed less than this, beside S speed, is one of toroidal modes.
_PURE_SHEAR = 0.05


class Windows(Picked):
    """Windows were measured in the radial model that fits them, so they are linear about it."""

    kind = "windows"
    separates_layers = True

    def __init__(self, traced: TracedPicks, setting: Setting) -> None:
        windows = windows_of(traced.picks)
        assert windows is not None
        self._windows = windows
        super().__init__(traced, setting)

    def corrections(self) -> dict[str, FloatArray]:
        windows, wanted = self._windows, self.setting.corrections
        columns = {
            "ellipticity": wanted.ellipticity * np.nan_to_num(windows.ellipticity_s),
            "mantle": window_delays(windows, wanted.mantle),
        }
        if self.setting.start:
            columns["start"] = window_delays(windows, self.setting.start)
        if wanted.ellipticity and np.isnan(windows.ellipticity_s).any():
            self.remarks.append(
                "Windows that were measured without ellipticity get no correction for it."
            )
        return columns

    @cached_property
    def noise(self) -> Noise:
        return Noise.of_shares(self.sigma_s, self._windows.shared)

    def structure_kernel(self) -> FloatArray:
        if self._windows.structure is None or np.isnan(self._windows.structure).any():
            raise InputError(
                "these windows were stored by an earlier release, with kernels for speeds alone. "
                "Measure them again to solve for a boundary, density or Q."
            )
        return self._windows.structure

    def converts_waves(self) -> BoolArray:
        of_p, of_s = (abs(self._windows.of_wave(wave)).sum(axis=1) for wave in WAVES)
        return np.asarray(of_p > _PURE_SHEAR * of_s)

    def axis_angles_deg(self) -> FloatArray:
        return np.empty(0)

    def caveats(self) -> list[str]:
        return self.remarks + list(self._windows.notes)


class FeatureDelays(RayTimes):
    """A whole feature's delay from a reference correlogram, whose rays average over the globe."""

    kind = "whole features"
    feels_lateral = False

    def __init__(self, traced: TracedPicks, setting: Setting) -> None:
        if any(map(is_lateral, setting.blocks)):
            raise InputError(
                "delays of whole features average over the globe, so they see only radial "
                'structure. Use basis = "shells" without anisotropy, or leave out '
                "reference_correlogram."
            )
        super().__init__(traced, setting)
        self.geometry = None

    def corrections(self) -> dict[str, FloatArray]:
        traced, start = self.traced, self.setting.start
        if not start:
            return {}
        return {"start": traced.weights @ field_delays(traced.earth, traced.rays, start, 100)}

    @cached_property
    def noise(self) -> Noise:
        return Noise(self.sigma_s)

    def caveats(self) -> list[str]:
        return [
            "Delays of whole features get no corrections. Whatever the reference lacks "
            "(ellipticity, oceans, a 3-D mantle) is taken for structure, and is not in the errors."
        ]
