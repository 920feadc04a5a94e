"""A setpoint program and its run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

State = Literal["idle", "waiting", "running", "held", "ended"]


@dataclass(frozen=True)
class Segment:
    """It starts at its setpoint and ramps to the next segment's."""

    setpoint: float
    seconds: int
    contacts: int = 0
    band_low: float = 0.0
    band_high: float = 0.0
    repeats: int = 0
    repeat_from: int = 0
    parameter_set: int = 0


class Track:
    """The position in one list of segments."""

    def __init__(self, segments: Sequence[Segment], index: int = 0) -> None:
        self.segments = segments
        self.index = min(index, len(segments) - 1)
        self.elapsed = 0.0
        self.over = False
        self._repeated: Counter[int] = Counter()

    @property
    def segment(self) -> Segment:
        return self.segments[self.index]

    @property
    def setpoint(self) -> float:
        start, end = self.segment, self.segments[min(self.index + 1, len(self.segments) - 1)]
        done = self.elapsed / start.seconds if start.seconds > 0 else 0
        return start.setpoint + (end.setpoint - start.setpoint) * done

    @property
    def segment_left(self) -> float:
        return self.segment.seconds - self.elapsed

    @property
    def left(self) -> float:
        """Seconds to the end, not counting repeats."""
        return sum(each.seconds for each in self.segments[self.index :]) - self.elapsed

    def run(self, seconds: float) -> None:
        self.elapsed += seconds
        while not self.over and self.segment_left <= 0:
            self.elapsed -= max(self.segment.seconds, 0)
            self._next()
        if self.over:
            self.elapsed = self.segment.seconds

    def _next(self) -> None:
        segment = self.segment
        loops_back = segment.seconds > 0 and segment.repeat_from <= self.index
        if loops_back and self._repeated[self.index] < segment.repeats:
            self._repeated[self.index] += 1
            self.index = segment.repeat_from
        elif self.index + 1 < len(self.segments):
            self._repeated[self.index] = 0
            self.index += 1
        else:
            self.over = True


class Run:
    """A program's run. Its first track decides when it ends."""

    def __init__(self) -> None:
        self.state: State = "idle"
        self.number = 0
        self.tracks: list[Track] = []
        self.elapsed = 0.0
        self.delay = 0.0

    @property
    def active(self) -> bool:
        return self.state in ("running", "held")

    @property
    def segment(self) -> int | None:
        """The segment under way, counted from 0."""
        return self.tracks[0].index if self.active else None

    def start(self, tracks: list[Track], number: int = 0, delay: float = 0.0) -> None:
        self.tracks, self.number, self.delay, self.elapsed = tracks, number, delay, 0.0
        self.state = "waiting" if delay > 0 else "running"

    def stop(self) -> None:
        self.state = "idle"

    def hold(self) -> None:
        if self.state == "running":
            self.state = "held"

    def resume(self) -> None:
        if self.state == "held":
            self.state = "running"

    def skip(self) -> None:
        if self.active:
            self._move(self.tracks[0].segment_left + 1e-6)

    def run(self, seconds: float) -> None:
        if self.state == "waiting":
            self.delay -= seconds
            if self.delay > 0:
                return
            self.state, seconds = "running", -self.delay
        if self.state == "running":
            self.elapsed += seconds
            self._move(seconds)

    def _move(self, seconds: float) -> None:
        for track in self.tracks:
            track.run(seconds)
        if self.tracks[0].over:
            self.state = "ended"
