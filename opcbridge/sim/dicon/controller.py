"""The DICON 1000: two control loops, eight limit comparators and the cyclic data."""

import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from opcbridge.sim.dicon import blocks
from opcbridge.sim.dicon.blocks import (
    CLOCK,
    COMMANDS,
    LIMITS,
    MANUAL_OUTPUTS,
    PARAMETERS,
    RAM_SETPOINTS,
    SETPOINTS,
    SPECIAL,
    Block,
)
from opcbridge.sim.dicon.calendar import clock_words, parse_clock
from opcbridge.sim.dicon.handshake import NOT_ALLOWED, BlockError, DualPortRam
from opcbridge.sim.instrument import Clock
from opcbridge.sim.process import Loop, Ramp, Switch
from opcbridge.sim.words import flags, from_text, jumo_float, to_float

OVERRANGE = 200001.0
PROCESS = 0x0034

_ONE_SHOT = {2: "start_autotune", 4: "stop_autotune", 6: "manual", 8: "automatic"}
_SECONDS_PER_SLOPE_UNIT = (60, 3600, 86400)


class Dicon1000(DualPortRam):
    measured_floats = (0x0037, 0x0038, 0x0039, 0x003A, 0x0047, 0x0048, 0x0058, 0x0059)
    _name = "DICON1000"
    _layout: Iterable[Block] = blocks.BLOCKS_1000

    def __init__(
        self,
        clock: Clock = time.monotonic,
        *,
        lively: bool = False,
        jbus: bool = False,
        handshake_polls: float = 1,
        now: datetime | None = None,
    ) -> None:
        super().__init__(clock, self._layout, jbus, handshake_polls)
        self.loops = [Loop(ripple=0.4 * lively), Loop(ripple=0.3 * lively, lag=120, age=7)]
        self.loop = self.loops[0]
        self.spare_inputs = [21.5, 22.5]
        self.remote_setpoints: list[float | None] = [None, None]
        self.alarms = [Switch() for _ in range(8)]
        self._ramps = [Ramp(loop.value) for loop in self.loops]
        self._started = now or datetime.now(UTC).replace(tzinfo=None)
        for address, slot, words in blocks.factory_settings():
            self.front_panel(address, words, slot)
        texts = (self._name, 10), ("073.01.05", 12), ("00323310", 14), ("000012345", 10)
        changed = from_text("02.03.98 08:15", 16)
        nameplate = [word for text, size in texts for word in from_text(text, size)]
        self.words.update(enumerate([6, 0, *nameplate, *changed, *changed]))

    @property
    def setpoints(self) -> list[list[float]]:
        """The four stored setpoints of each loop."""
        return [[self._stored_setpoint(loop, number) for number in range(4)] for loop in (0, 1)]

    @property
    def now(self) -> datetime:
        return self._started + timedelta(seconds=self.age)

    def _command(self, offset: int) -> int:
        return self._stored[COMMANDS, 0][offset]

    def _stored_setpoint(self, loop: int, number: int) -> float:
        return self.stored_float(SETPOINTS + 2 + 0x10 * loop + 2 * number)

    def _selected_setpoint(self, loop: int) -> float:
        return self._stored_setpoint(loop, self._command(0x17 + loop) % 4)

    def _fixed_setpoint(self, loop: int) -> float:
        remote = self.remote_setpoints[loop]
        return self._selected_setpoint(loop) if remote is None else remote

    def _setpoint(self, loop: int) -> float:
        return self._fixed_setpoint(loop)

    def _parameter_set(self, loop: int) -> int:
        return self._command(0x19 + loop) % 4

    def _fetch(self, block: Block, buffer: list[int]) -> list[int]:
        if block.base == CLOCK:
            return clock_words(self.now)
        if block.base == RAM_SETPOINTS:
            return jumo_float(self._fixed_setpoint(0), self._fixed_setpoint(1))
        return super()._fetch(block, buffer)

    def _commit(self, block: Block, buffer: list[int]) -> None:
        selected = [self._selected_setpoint(loop) for loop in (0, 1)]
        if block.base == CLOCK:
            self._started += parse_clock(buffer[2:]) - self.now
            self.commands["set_clock"] += 1
        elif block.base == RAM_SETPOINTS:
            self.remote_setpoints = [to_float(buffer[at : at + 2], True) for at in (2, 4)]
        elif block.base == COMMANDS:
            self._obey(buffer)
        super()._commit(block, buffer)
        for index, loop in enumerate(self.loops):
            loop.manual_output = self.stored_float(MANUAL_OUTPUTS[index] + 2)
            if self._selected_setpoint(index) != selected[index]:
                self.remote_setpoints[index] = None

    def _obey(self, buffer: list[int]) -> None:
        """The one-shot words are fetched as they were last committed, and act at every commit."""
        orders = [
            (index, name)
            for offset, name in _ONE_SHOT.items()
            for index in (0, 1)
            if buffer[offset + index]
        ]
        special = self._stored[SPECIAL, 0]
        for index, name in orders:
            if name == "manual" and (buffer[0x0A + index] or not special[0x0C + 3 * index]):
                raise BlockError(NOT_ALLOWED)
            if name == "start_autotune" and (self.loops[index].manual or not special[0x10 + index]):
                raise BlockError(NOT_ALLOWED)
        for index, name in orders:
            self.commands[name] += 1
            loop = self.loops[index]
            if name == "start_autotune":
                loop.start_autotune()
            if name in ("stop_autotune", "manual"):
                loop.stop_autotune()
            if name in ("manual", "automatic"):
                loop.manual = name == "manual"

    def _restart(self) -> None:
        super()._restart()
        self.remote_setpoints = [None, None]
        for loop in self.loops:
            loop.restart()

    def _slope(self, loop: int) -> float:
        """Per second; zero if the loop has no ramp."""
        on, unit = self.stored(SPECIAL + 2 + 4 * loop, 2)
        if not on or self._command(0x0E + loop):
            return 0.0
        return self.stored_float(SPECIAL + 4 + 4 * loop) / _SECONDS_PER_SLOPE_UNIT[unit % 3]

    def _ramped(self, loop: int, seconds: float) -> float:
        moving = 0.0 if self._command(0x0C + loop) else seconds
        return self._ramps[loop].follow(self._setpoint(loop), self._slope(loop), moving)

    def _run(self, seconds: float) -> None:
        for index, loop in enumerate(self.loops):
            if loop.run(seconds, self._ramped(index, seconds)):
                self._store_tuning(index)
        limits = self._stored[LIMITS, 0]
        for alarm, at in zip(self.alarms, range(4, 0x2C, 5), strict=True):
            if 1 <= limits[at] <= 8:
                excess = self._excess(limits[at], self.stored_float(LIMITS + at + 1))
                alarm.run(seconds, excess, self.stored_float(LIMITS + at + 3))
            else:
                alarm.on = False

    def _excess(self, function: int, limit: float) -> float:
        """lk1 to lk8 on loop 1: a window, below, above, absolute; each with its inverse."""
        value = self.loop.measured
        error = value - self._ramps[0].value
        excess = (limit - abs(error), error + limit, limit - error, value - limit)
        return excess[(function - 1) // 2] * (1 if function % 2 else -1)

    def _store_tuning(self, loop: int) -> None:
        band, integral, derivative = self.loops[loop].tuned_parameters()
        slot = 4 * loop + self._parameter_set(loop)
        for offset, value in (0x05, band), (0x09, derivative), (0x0D, integral):
            self.front_panel(PARAMETERS[loop] + offset, value, slot)

    def _show(self, offset: int, *words: int) -> None:
        self.words.update(enumerate(words, PROCESS + offset))

    def _publish(self) -> None:
        one, two = self.loops
        command = self._stored[COMMANDS, 0]
        modes = one.autotuning, two.autotuning, one.manual, two.manual
        locks = self.keypad_locked or command[0x10], command[0x11], False, command[0x15]
        self._show(0x02, flags(*modes, *command[0x0E:0x10], *command[0x0C:0x0E], *locks))
        values = [OVERRANGE if loop.broken_sensor else loop.measured for loop in self.loops]
        self._show(0x03, *jumo_float(*values, *self.spare_inputs, one.output, 0, two.output, 0))
        for index, loop in enumerate(self.loops):
            ramped = self._ramped(index, 0)
            error = OVERRANGE if loop.broken_sensor else ramped - loop.measured
            floats = values[index], self._setpoint(index), ramped, error, loop.output, loop.output
            words = *jumo_float(*floats, 0), int(loop.relay), 0, self._parameter_set(index)
            self._show(0x13 + 0x11 * index, *words)
        self._show(0x35, flags(one.relay, False, False, two.relay))
        self._show(0x37, flags(*(alarm.on for alarm in self.alarms)))
        broken = one.broken_sensor or two.broken_sensor
        self._show(0x3A, *jumo_float(200013 if broken else values[0] - values[1]))
