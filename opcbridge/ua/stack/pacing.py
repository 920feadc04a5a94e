"""Long requests share the event loop with the serial lines, which cannot wait."""

import asyncio
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_SLICE = 0.002


class Pace:
    def __init__(self) -> None:
        self._until = perf_counter() + _SLICE

    async def breathe(self) -> None:
        """Lets others run, if this task has had its slice."""
        if perf_counter() > self._until:
            await asyncio.sleep(0)
            self._until = perf_counter() + _SLICE


async def paced(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    pace = Pace()
    results = []
    for item in items:
        results.append(work(item))
        await pace.breathe()
    return results
