"""Slows down whoever guesses passwords, without locking out anyone else."""

import time
from collections.abc import Callable
from dataclasses import dataclass

FREE_TRIES_PER_USER = 5
FREE_TRIES_PER_HOST = 20
FIRST_WAIT = 2.0
LONGEST_WAIT = 60.0
_FORGET_AFTER = 900.0
_REMEMBERED = 10_000

_Key = tuple[str, str | None]


@dataclass(slots=True)
class _Failures:
    count: int = 0
    last: float = 0.0


class Throttle:
    """Counts failures for each user on each host, and for each host over all its users."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failures: dict[_Key, _Failures] = {}
        self._proven: dict[_Key, None] = {}

    def wait(self, host: str, user: str) -> float:
        """Seconds until this user may try again from this host."""
        wait = self._wait((host, user), FREE_TRIES_PER_USER)
        # Behind NAT many clients share a host: one with a stale password must not block the rest.
        if (host, user) in self._proven:
            return wait
        return max(wait, self._wait((host, None), FREE_TRIES_PER_HOST))

    def failed(self, host: str, user: str) -> None:
        now = self._clock()
        for key in ((host, user), (host, None)):
            failures = self._failures.pop(key, _Failures())
            count = failures.count if now - failures.last < _FORGET_AFTER else 0
            self._failures[key] = _Failures(count + 1, now)
        while len(self._failures) > _REMEMBERED:
            del self._failures[next(iter(self._failures))]

    def succeeded(self, host: str, user: str) -> None:
        self._failures.pop((host, user), None)
        self._proven[host, user] = None
        if len(self._proven) > _REMEMBERED:
            del self._proven[next(iter(self._proven))]

    def _wait(self, key: _Key, free_tries: int) -> float:
        failures = self._failures.get(key)
        if failures is None or failures.count < free_tries:
            return 0.0
        wait = min(FIRST_WAIT * 2.0 ** min(failures.count - free_tries, 10), LONGEST_WAIT)
        return max(0.0, failures.last + wait - self._clock())
