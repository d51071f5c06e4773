"""One solar cell: Bishop's equation, and its small-signal response.

The equation and the default values are those of Seapan et al., Eq. 3 and section 3.1.
The capacitances are Eqs. 9 and 13 of Alsoeidat et al.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mppwatch_tools.log import Floats

Impedances = NDArray[np.complex128]

ZERO_CELSIUS_K = 273.15
STANDARD_K = 298.15
BOLTZMANN_V_PER_K = 8.617333262e-5

_MAX_NEWTON_STEPS = 80
_SETTLED_V = 1e-10


@dataclass(frozen=True)
class Cell:
    """A cell at 25 °C and one sun. Every method broadcasts over its arguments."""

    photocurrent: float = 5.262  # A
    saturation_current: float = 5.3e-9  # A
    resistance_series: float = 6.4e-3  # Ω
    resistance_shunt: float = 7.0  # Ω
    ideality: float = 1.147
    breakdown_factor: float = 0.1
    breakdown_voltage: float = -30.0  # V
    breakdown_exp: float = 4.0
    alpha_per_k: float = 5e-4  # of the photocurrent
    # n·Eg/q, which makes the saturation current follow the paper's temperature correction.
    gap_voltage: float = 1.232  # V
    # The papers give no values for these three; they are assumptions.
    lifetime_s: float = 30e-6
    zero_bias_capacitance_f: float = 8e-6
    junction_potential_v: float = 0.9

    def with_area(self, ratio: float) -> "Cell":
        """Return the same cell with `ratio` times the active area, as after a crack."""
        return replace(
            self,
            photocurrent=self.photocurrent * ratio,
            saturation_current=self.saturation_current * ratio,
            resistance_series=self.resistance_series / ratio,
            resistance_shunt=self.resistance_shunt / ratio,
            zero_bias_capacitance_f=self.zero_bias_capacitance_f * ratio,
        )

    def light_current(self, suns: ArrayLike, temp_c: ArrayLike) -> Floats:
        warming_k = np.asarray(temp_c, float) - 25
        return self.photocurrent * np.asarray(suns, float) * (1 + self.alpha_per_k * warming_k)

    def diode(self, temp_c: ArrayLike) -> tuple[Floats, Floats]:
        """Return the saturation current in A, and n·k·T/q in V."""
        temp_k = np.asarray(temp_c, float) + ZERO_CELSIUS_K
        thermal_v = self.ideality * BOLTZMANN_V_PER_K * temp_k
        exponent = self.gap_voltage / thermal_v * (temp_k / STANDARD_K - 1)
        return self.saturation_current * np.exp(exponent), thermal_v

    def junction_voltage(self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Solve for the voltage across the junction at a given terminal current."""
        saturation_a, thermal_v = self.diode(temp_c)
        surplus_a = self.light_current(suns, temp_c) - np.asarray(current, float)
        # Start from whichever path alone would carry the surplus at the smaller voltage.
        forward_v = thermal_v * np.log1p(np.maximum(surplus_a, 0) / saturation_a)
        junction_v: Floats = np.clip(
            surplus_a * self.resistance_shunt, 0.8 * self.breakdown_voltage, forward_v
        )
        for _ in range(_MAX_NEWTON_STEPS):
            lost_a, conductance = self.losses(junction_v, saturation_a, thermal_v)
            step_v = (surplus_a - lost_a) / conductance
            # The equation has a pole at breakdown: go at most halfway there.
            junction_v = np.maximum(junction_v + step_v, (junction_v + self.breakdown_voltage) / 2)
            if not np.any(np.abs(step_v) > _SETTLED_V):
                break
        return junction_v

    def voltage(self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike) -> Floats:
        return np.asarray(self.curve(current, suns, temp_c)[0])

    def curve(self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike) -> Floats:
        """Return the voltage, and the resistance -dV/dI, along the first axis."""
        junction_v = self.junction_voltage(current, suns, temp_c)
        _, conductance = self.losses(junction_v, *self.diode(temp_c))
        drop_v = np.asarray(current, float) * self.resistance_series
        return np.stack([junction_v - drop_v, 1 / conductance + self.resistance_series])

    def small_signal(
        self, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> tuple[Floats, Floats]:
        """Return the junction's parallel resistance in Ω and capacitance in F."""
        saturation_a, thermal_v = self.diode(temp_c)
        junction_v = self.junction_voltage(current, suns, temp_c)
        _, conductance = self.losses(junction_v, saturation_a, thermal_v)
        return 1 / conductance, self.charge(junction_v, saturation_a, thermal_v)[1]

    def impedance(
        self, frequency_hz: ArrayLike, current: ArrayLike, suns: ArrayLike, temp_c: ArrayLike
    ) -> Impedances:
        """Return Z in Ω (Alsoeidat et al., Eq. 8)."""
        cell = self.for_ac(suns, temp_c)
        resistance, capacitance = cell.small_signal(current, suns, temp_c)
        omega = 2 * np.pi * np.asarray(frequency_hz, float)
        loop = resistance / (1 + 1j * omega * resistance * capacitance)
        return np.asarray(cell.resistance_series + loop, np.complex128)

    def for_ac(self, suns: ArrayLike, temp_c: ArrayLike) -> "Cell":
        """Return the cell that a tone meets in this weather. A subclass may vary it."""
        return self

    def charge(
        self, junction_v: Floats, saturation_a: Floats, thermal_v: Floats
    ) -> tuple[Floats, Floats]:
        """Return the junction's stored charge, and its slope with voltage: the capacitance."""
        # Eq. 9 has a pole at the junction potential, which a very cold cell can approach.
        depletion = 1 - junction_v / self.junction_potential_v
        held = np.maximum(depletion, 0.05)
        transition_f = self.zero_bias_capacitance_f / np.sqrt(held)
        transition = -transition_f * self.junction_potential_v * (held + depletion)
        diode_a = saturation_a * np.exp(junction_v / thermal_v)
        diffusion = self.lifetime_s * self.ideality / 2 * diode_a
        return transition + diffusion, transition_f + diffusion / thermal_v

    def losses(
        self, junction_v: Floats, saturation_a: Floats, thermal_v: Floats
    ) -> tuple[Floats, Floats]:
        """Return the current lost in the diode and the shunt, and its slope with voltage."""
        diode_a = saturation_a * np.exp(junction_v / thermal_v)
        headroom = 1 - junction_v / self.breakdown_voltage
        avalanche = self.breakdown_factor * headroom**-self.breakdown_exp
        shunt_a = junction_v * (1 + avalanche) / self.resistance_shunt
        steepening = self.breakdown_exp * avalanche * (1 - headroom) / headroom
        shunt_slope = (1 + avalanche + steepening) / self.resistance_shunt
        return diode_a - saturation_a + shunt_a, diode_a / thermal_v + shunt_slope
