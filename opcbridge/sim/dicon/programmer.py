"""The DICON 1001: a DICON 1000 with 25 programs of two setpoint tracks each."""

import time
from typing import Any

from opcbridge.sim.dicon import blocks, handshake
from opcbridge.sim.dicon.blocks import MOST_SEGMENTS, SEGMENT_WORDS, Block
from opcbridge.sim.dicon.calendar import seconds_until
from opcbridge.sim.dicon.controller import Dicon1000
from opcbridge.sim.dicon.handshake import BlockError
from opcbridge.sim.instrument import Clock
from opcbridge.sim.program import Run, Segment, Track
from opcbridge.sim.words import from_long, from_text, jumo_float, to_float, to_long

_PROGRAMS = range(25)
_MEMORY = 500
_STANDBY, _BASE, _MANUAL, _RUNNING, _END, _AUTOMATIC = (1 << n for n in (2, 3, 4, 11, 12, 13))
_MODES = {
    "idle": _BASE,
    "waiting": _STANDBY,
    "running": _AUTOMATIC | _RUNNING,
    "held": _AUTOMATIC | _MANUAL,
    "ended": _BASE | _END,
}
_FACTORY_PROGRAMS = {
    "Dry": [Segment(60, 30), Segment(120, 60, contacts=1), Segment(120, 30), Segment(60, 10)],
    "Cure": [
        Segment(100, 40, contacts=1),
        Segment(220, 60, contacts=3, band_low=-25, band_high=25),
        Segment(220, 60, contacts=2),
        Segment(140, 20),
    ],
    "Cycle": [Segment(150, 30), Segment(190, 30, repeats=2), Segment(150, 20)],
}


class Dicon1001(Dicon1000):
    _name = "DICON1001"
    _layout = blocks.BLOCKS_1001

    def __init__(
        self,
        clock: Clock = time.monotonic,
        *,
        long_low_first: bool = False,
        length_in_words: bool = False,
        stop_holds: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(clock, **options)
        self.long_low_first = long_low_first
        self.length_in_words = length_in_words
        self.stop_holds = stop_holds
        self.program = Run()
        self.programs: dict[tuple[int, int], list[Segment]] = {}
        """By program number and track."""
        for number, (name, segments) in enumerate(_FACTORY_PROGRAMS.items()):
            self.programs[number, 0] = list(segments)
            self.front_panel(blocks.NAMES + 3, from_text(name, 18), number)
        self.programs[1, 1] = [Segment(50, 100), Segment(90, 80)]

    @property
    def program_manual(self) -> bool:
        return bool(self._stored[blocks.MANUAL_MODE, 0][2])

    @property
    def _segment_length(self) -> int:
        return SEGMENT_WORDS if self.length_in_words else 2 * SEGMENT_WORDS

    @property
    def _free_segments(self) -> int:
        return _MEMORY - sum(map(len, self.programs.values()))

    def _track(self, loop: int) -> Track | None:
        tracks = self.program.tracks
        return tracks[loop] if self.program.active and loop < len(tracks) else None

    def _setpoint(self, loop: int) -> float:
        if self.program_manual:
            return self.stored_float(blocks.MANUAL_MODE + 3 + 2 * loop)
        track = self._track(loop)
        return track.setpoint if track else super()._setpoint(loop)

    def _parameter_set(self, loop: int) -> int:
        track = self._track(loop)
        return track.segment.parameter_set % 4 if track else super()._parameter_set(loop)

    def _fetch(self, block: Block, buffer: list[int]) -> list[int]:
        if block.base != blocks.TRANSFER:
            return super()._fetch(block, buffer)
        number, track = buffer[2:4]
        if track > 1 or not self._tracks_of(number):
            raise BlockError(handshake.NO_SUCH_PROGRAM)
        segments = self.programs.get((number, track), [])
        words = [word for segment in segments for word in self._segment_words(segment)]
        return [number, track, len(segments) * self._segment_length, *words]

    def _commit(self, block: Block, buffer: list[int]) -> None:
        if block.base in (blocks.TRANSFER, blocks.FUNCTIONS) and self._command(0x15):
            raise BlockError(handshake.PROGRAMMING_LOCKED)
        match block.base:
            case blocks.START if buffer[2]:
                self._start(buffer)
            case blocks.STOP:
                self._stop()
            case blocks.CONTINUE:
                self._count("resume", allowed=self.program.state == "held")
                self.front_panel(blocks.MANUAL_MODE + 2, [0])
                self.program.resume()
            case blocks.FAST_FORWARD:
                self._count("next_segment", allowed=self.program.active)
                self.program.skip()
            case blocks.FUNCTIONS:
                self._manage(*buffer[2:5])
            case blocks.TRANSFER:
                self._store_program(buffer)
            case blocks.MANUAL_MODE:
                self._count("program_manual")
                if buffer[2]:
                    self.program.hold()
                elif self.program_manual:
                    self.program.resume()
        super()._commit(block, buffer)

    def _count(self, command: str, allowed: bool = True) -> None:
        if not allowed:
            raise BlockError(handshake.NOT_ALLOWED)
        self.commands[command] += 1

    def _tracks_of(self, number: int) -> list[tuple[int, int]]:
        return [key for key in ((number, 0), (number, 1)) if key in self.programs]

    def _in_use(self, number: int) -> bool:
        return self.program.number == number and self.program.state not in ("idle", "ended")

    def _start(self, buffer: list[int]) -> None:
        number, weekday, first = buffer[3], buffer[8], buffer[9]
        delay, at, left = (to_long(buffer[n : n + 2], self.long_low_first) for n in (4, 6, 10))
        if (number, 0) not in self.programs:
            raise BlockError(handshake.NO_SUCH_PROGRAM)
        if first >= len(self.programs[number, 0]):
            raise BlockError(handshake.NO_SUCH_SEGMENT)
        if self.stored(blocks.REAL_TIME_CLOCK) != [0]:
            delay = 0 if at == -1 else seconds_until(self.now, at, weekday)
        self._count("start", allowed=not self._in_use(self.program.number))
        tracks = [Track(self.programs[key], first) for key in self._tracks_of(number)]
        if 0 < left < tracks[0].segment.seconds:
            tracks[0].elapsed = tracks[0].segment.seconds - left
        self.front_panel(blocks.MANUAL_MODE + 2, [0])
        self.program.start(tracks, number, delay)

    def _stop(self) -> None:
        self._count("stop")
        if self.stop_holds and self.program.active:
            self.program.hold()
        else:
            self.front_panel(blocks.MANUAL_MODE + 2, [0])
            self.program.stop()

    def _manage(self, function: int, source: int, target: int) -> None:
        if function in (2, 3) and not self._tracks_of(source):
            raise BlockError(handshake.NO_SUCH_PROGRAM)
        if function == 1:
            self._count("erase_programs", allowed=not self._in_use(self.program.number))
            self.programs.clear()
        elif function == 2:
            self._count("delete_program", allowed=not self._in_use(source))
            self._delete(source)
        elif function == 3:
            self._copy(source, target)
        else:
            raise BlockError(handshake.NOT_ALLOWED)

    def _delete(self, number: int) -> None:
        for key in self._tracks_of(number):
            del self.programs[key]

    def _copy(self, source: int, target: int) -> None:
        if target not in _PROGRAMS or target == source or self._in_use(target):
            raise BlockError(handshake.CANNOT_COPY)
        copies = {(target, key[1]): list(self.programs[key]) for key in self._tracks_of(source)}
        if sum(map(len, copies.values())) > self._free_segments:
            raise BlockError(handshake.MEMORY_FULL)
        self._count("copy_program")
        self._delete(target)
        self.programs.update(copies)

    def _store_program(self, buffer: list[int]) -> None:
        number, track, length = buffer[2:5]
        count, rest = divmod(length, self._segment_length)
        if number not in _PROGRAMS or track > 1:
            raise BlockError(handshake.CANNOT_CREATE)
        if rest or count > MOST_SEGMENTS:
            raise BlockError(handshake.BAD_LENGTH)
        if count > self._free_segments + len(self.programs.get((number, track), [])):
            raise BlockError(handshake.MEMORY_FULL)
        self._count("store_program", allowed=not self._in_use(number))
        starts = range(5, 5 + count * SEGMENT_WORDS, SEGMENT_WORDS)
        self.programs[number, track] = [
            self._parse_segment(buffer[at : at + SEGMENT_WORDS]) for at in starts
        ]
        if not count:
            del self.programs[number, track]

    def _segment_words(self, segment: Segment) -> list[int]:
        return [
            *jumo_float(segment.setpoint),
            segment.contacts,
            *jumo_float(segment.band_low, segment.band_high),
            *from_long(segment.seconds, self.long_low_first),
            *(segment.repeats, segment.repeat_from, segment.parameter_set),
        ]

    def _parse_segment(self, words: list[int]) -> Segment:
        setpoint, low, high = (to_float(words[at : at + 2], low_first=True) for at in (0, 3, 5))
        seconds = to_long(words[7:9], self.long_low_first)
        return Segment(setpoint, seconds, words[2], low, high, words[9], words[10], words[11])

    def _restart(self) -> None:
        super()._restart()
        self.program.stop()

    def _run(self, seconds: float) -> None:
        self.program.run(seconds)
        super()._run(seconds)

    def _publish(self) -> None:
        super()._publish()
        self._show(0x3E, self.program.number, *[0] * (0x61 - 0x3F))
        self._show(0x7F, self._free_segments)
        for index in (0, 1):
            if track := self._track(index):
                self._show_track(index, track)
        manual = self.program_manual and not self.program.active
        self._show(0x39, _MANUAL if manual else _MODES[self.program.state])
        if self.program_manual:
            self._show(0x44, *self.stored(blocks.MANUAL_MODE + 3, 9))

    def _show_track(self, index: int, track: Track) -> None:
        segment = track.segment
        self._show(0x3F + index, track.index)
        self._show(0x41 + index, len(track.segments) - 1)
        self._show(0x44 + 2 * index, *jumo_float(track.setpoint))
        self._show(0x49 + index, segment.parameter_set)
        times = {
            0x51 + 2 * index: sum(each.seconds for each in track.segments),
            0x55 + 2 * index: track.elapsed,
            0x59 + 2 * index: track.segment_left,
            0x5D + 2 * index: segment.seconds,
        }
        if index == 0:
            times |= {0x4D: self.program.elapsed, 0x4F: track.left}
            low, high = segment.band_low, segment.band_high
            error = self.loop.measured - track.setpoint
            self._show(0x43, int(low < high and not low <= error <= high))
            self._show(0x48, segment.contacts)
        for offset, seconds in times.items():
            self._show(offset, *from_long(round(seconds), self.long_low_first))
