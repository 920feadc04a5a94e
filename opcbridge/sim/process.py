"""The parts that simulated controllers share: a controlled process, a ramp, a limit switch."""

import math
from dataclasses import dataclass

from opcbridge.sim.words import clamp

_CONTROL_SPEED = 6
"""How many times faster than on its own the process settles under control."""


@dataclass
class Loop:
    """A first-order process under an ideal controller. The defaults are a small oven."""

    value: float = 20.0
    rest: float = 20.0
    """Where the process ends up with no output."""
    reach: float = 1200.0
    """How far from there full output would take it."""
    lag: float = 90.0
    ripple: float = 0.0
    autotune_seconds: float = 20.0
    fixed: float | None = None
    """A reading to show instead of the process's."""
    broken_sensor: bool = False
    output: float = 0.0
    output_limit: float = 100.0
    manual: bool = False
    manual_output: float = 0.0
    autotune_left: float = 0.0
    tunings: int = 0
    age: float = 0.0

    @property
    def autotuning(self) -> bool:
        return self.autotune_left > 0

    @property
    def measured(self) -> float:
        if self.fixed is not None:
            return self.fixed
        return self.value + self.ripple * (math.sin(self.age / 1.3) + math.sin(self.age / 4.7)) / 2

    @property
    def relay(self) -> bool:
        """The output as pulses, in a cycle of ten seconds."""
        return self.age % 10 < self.output / 10

    def start_autotune(self) -> None:
        self.autotune_left = self.autotune_seconds

    def stop_autotune(self) -> None:
        self.autotune_left = 0.0

    def restart(self) -> None:
        self.manual = False
        self.stop_autotune()

    def tuned_parameters(self) -> tuple[float, int, int]:
        """Proportional band, integral time and derivative time. No two runs in a row agree."""
        run = self.tunings % 5
        return 12.5 + run, 96 + 4 * run, 24 + run

    def run(self, seconds: float, setpoint: float | None) -> bool:
        """Controls toward the setpoint, or not at all. Says whether an autotune has just ended."""
        self.age += seconds
        share = -math.expm1(-seconds / self.lag)
        if self.manual:
            output = self.manual_output
        elif setpoint is None or self.broken_sensor:
            output = 0.0
        else:
            step = (setpoint - self.value) * -math.expm1(-seconds * _CONTROL_SPEED / self.lag)
            output = (self.value + step / share - self.rest) / self.reach * 100
        self.output = clamp(output, 0.0, self.output_limit) if math.isfinite(output) else 0.0
        self.value += (self.rest + self.reach * self.output / 100 - self.value) * share
        if not self.autotuning:
            return False
        self.autotune_left = max(self.autotune_left - seconds, 0.0)
        self.tunings += not self.autotuning
        return not self.autotuning


@dataclass
class Ramp:
    """A setpoint that moves toward its target at a limited rate."""

    value: float = 0.0

    def follow(self, target: float, per_second: float, seconds: float) -> float:
        """A rate of zero is no ramp at all."""
        if per_second > 0 and math.isfinite(self.value + target + per_second):
            self.value += clamp(target - self.value, -per_second * seconds, per_second * seconds)
        else:
            self.value = target
        return self.value


@dataclass
class Switch:
    """A limit switch with hysteresis and delays."""

    on: bool = False
    _waited: float = 0.0

    def run(self, seconds: float, excess: float, hysteresis: float, delay: float = 0) -> None:
        """`excess` is how far the value is past the limit."""
        wanted = excess > (-hysteresis / 2 if self.on else hysteresis / 2)
        self._waited = self._waited + seconds if wanted != self.on else 0.0
        if self._waited >= delay:
            self.on, self._waited = wanted, 0.0
