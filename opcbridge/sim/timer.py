"""A timer finer than asyncio's, which rounds up to a millisecond."""

import asyncio
import contextlib
import ctypes
import os
import sys
import time
from collections.abc import Callable

_ABSOLUTE = 1
_Setting = ctypes.c_long * 4


class FineTimer:
    """Calls back once at a `time.monotonic()` moment: by timerfd on Linux, else by asyncio."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._loop = asyncio.get_running_loop()
        self._handle: asyncio.TimerHandle | None = None
        self._fd = -1
        if sys.platform == "linux":
            self._libc = ctypes.CDLL(None)
            self._fd = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd >= 0:
            self._loop.add_reader(self._fd, self._expired)

    def set(self, moment: float) -> None:
        """Replaces the moment that was set before."""
        if self._fd >= 0:
            setting = _Setting(0, 0, *divmod(int(moment * 1e9) + 1, 10**9))
            self._libc.timerfd_settime(self._fd, _ABSOLUTE, setting, None)
            return
        if self._handle:
            self._handle.cancel()
        self._handle = self._loop.call_later(moment - time.monotonic(), self._callback)

    def close(self) -> None:
        if self._handle:
            self._handle.cancel()
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            os.close(self._fd)
            self._fd = -1

    def _expired(self) -> None:
        with contextlib.suppress(BlockingIOError):  # It was set anew in the meantime.
            os.read(self._fd, 8)
        self._callback()
