"""Long-running tasks that come back after a crash."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

log = logging.getLogger(__name__)

_FIRST_DELAY = 0.2
_LONGEST_DELAY = 30.0


def supervise(
    name: str, run: Callable[[], Awaitable[None]], on_crash: Callable[[], None] | None = None
) -> asyncio.Task[None]:
    async def keep_running() -> None:
        loop, delay = asyncio.get_running_loop(), _FIRST_DELAY
        while True:
            started = loop.time()
            try:
                return await run()
            except Exception:
                log.exception("%s crashed and will be restarted", name)
                if on_crash:
                    on_crash()
            ran_well = loop.time() - started > _LONGEST_DELAY
            delay = _FIRST_DELAY if ran_well else min(2 * delay, _LONGEST_DELAY)
            await asyncio.sleep(delay)

    return asyncio.create_task(keep_running(), name=name)


async def cancel_all(tasks: Iterable[asyncio.Task[None]]) -> None:
    tasks = list(tasks)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def wait_for(event: asyncio.Event, seconds: float | None) -> None:
    """Until the event is set or the time is up."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
