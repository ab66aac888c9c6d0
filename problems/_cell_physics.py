"""The light current and the dark current of a silicon n-on-p junction, in cm, s, A and V. Wavelengths are in µm."""

from dataclasses import dataclass
from typing import Any

import numpy as np

CHARGE = 1.602176634e-19
THERMAL_VOLTAGE = 1.380649e-23 * 300 / CHARGE
PERMITTIVITY = 11.7 * 8.8541878128e-14
INTRINSIC_DENSITY = 1e10
REFLECTANCE = 0.04765


@dataclass(frozen=True)
class Layer:
    """A neutral layer: its doping, its minority carriers' diffusivity and lifetime, and its outer surface."""

    doping: float
    diffusivity: float
    lifetime: float
    surface_velocity: float

    @property
    def length(self) -> float:
        """The diffusion length."""
        return (self.diffusivity * self.lifetime) ** 0.5

    @property
    def surface(self) -> float:
        """Recombination at the surface, relative to diffusion."""
        return self.surface_velocity * self.length / self.diffusivity

    def dark_current(self, thickness: Any) -> Any:
        """The layer's share of the saturation current density."""
        echo = (1 - self.surface) / (1 + self.surface) * np.exp(-2 * thickness / self.length)
        return CHARGE * INTRINSIC_DENSITY**2 * self.diffusivity / (self.doping * self.length) * (1 - echo) / (1 + echo)


EMITTER = Layer(doping=1e17, diffusivity=8, lifetime=20e-6, surface_velocity=41)
BASE = Layer(doping=1e16, diffusivity=30, lifetime=50e-6, surface_velocity=320)
BUILT_IN_VOLTAGE = THERMAL_VOLTAGE * np.log(EMITTER.doping * BASE.doping / INTRINSIC_DENSITY**2)
DEPLETION_WIDTH = np.sqrt(2 * PERMITTIVITY * BUILT_IN_VOLTAGE / CHARGE * (1 / EMITTER.doping + 1 / BASE.doping))


def _spectrum() -> tuple[Any, Any]:
    """Absorption coefficients at Gauss nodes over the wavelength, and the current of the photons that each stands for.

    The fits of flux and absorption jump, so each smooth piece has a rule of its own.
    """
    nodes, weights = [], []
    for lower, upper, count in [(0.24, 0.47, 12), (0.47, 0.5, 4), (0.5, 0.8, 10), (0.8, 1.1, 12)]:
        x, w = np.polynomial.legendre.leggauss(count)
        nodes.append(lower + (upper - lower) * (x + 1) / 2)
        weights.append((upper - lower) * w / 2)
    wavelength = np.concatenate(nodes)
    flux = 1e17 * np.where(wavelength <= 0.47, 19.7 * wavelength - 4.7, 5.7 - 2.5 * wavelength)
    exponent = np.select(
        [wavelength < 0.5, wavelength < 0.8], [8.95 - 10 * wavelength, 5.6 - 3.3 * wavelength], 8.4 - 6.7 * wavelength
    )
    return 10**exponent, CHARGE * (1 - REFLECTANCE) * flux * np.concatenate(weights)


_ABSORPTION, _ENTERING = _spectrum()
_PAST_JUNCTION = _ENTERING * np.exp(-_ABSORPTION * DEPLETION_WIDTH)


def _modes(layer: Layer, current: Any) -> tuple[Any, Any]:
    """The weights of the two exponential solutions of the diffusion equation, at each node.

    The first has a removable pole where the absorption length equals the diffusion length. Both lengths are constants
    and no node lies near it, so the weights can be computed once, and each integral becomes a dot product.
    """
    ratio = _ABSORPTION * layer.length
    return current * ratio / (ratio - 1), current * ratio / (ratio + 1)


def _reaching(depth: Any) -> Any:
    """The share of the light at each node that gets to each depth."""
    return np.exp(depth[:, None] * -_ABSORPTION)


_EMITTER_MODES, _BASE_MODES = _modes(EMITTER, _ENTERING), _modes(BASE, _PAST_JUNCTION)


def light_currents(emitter: Any, base: Any) -> dict[str, Any]:
    """The current density that each region collects at one sun, for arrays of the two layers' thicknesses."""
    front, rear = _reaching(emitter), _reaching(emitter + base)

    (minus, plus), s, decay = _EMITTER_MODES, EMITTER.surface, np.exp(-emitter / EMITTER.length)
    in_emitter = (
        (1 + s) * (decay * minus.sum() - front @ minus) + (1 - s) * decay * (plus.sum() - decay * (front @ plus))
    ) / ((1 + s) + (1 - s) * decay**2)

    (minus, plus), s, decay = _BASE_MODES, BASE.surface, np.exp(-base / BASE.length)
    in_base = (
        (1 + s) * (front @ plus - decay * (rear @ plus)) + (1 - s) * decay * (decay * (front @ minus) - rear @ minus)
    ) / ((1 + s) + (1 - s) * decay**2)

    return {"emitter": in_emitter, "depletion": front @ (_ENTERING - _PAST_JUNCTION), "base": in_base}
