"""Serves a plant until told to stop: what `run` and `demo` share."""

import asyncio
import gc
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack

from opcbridge.cli.failure import Failure
from opcbridge.plant.config import PlantConfig
from opcbridge.plant.plant import Plant
from opcbridge.ua.gateway import Gateway
from opcbridge.ua.stack.server import StartError


async def serve(config: PlantConfig, announce: Callable[[Gateway], None]) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as running:
        plant = Plant(config)
        gateway = Gateway(plant)
        try:
            await gateway.start()
        except StartError as error:
            raise Failure(str(error)) from None
        running.push_async_callback(gateway.stop)
        # The plant stops first: a running sequence is still answered, and clients see Bad.
        running.push_async_callback(plant.stop)
        await plant.start()
        # What exists now stays for good. Collections that skip it are too short to cause a timeout.
        gc.freeze()
        announce(gateway)
        await stop.wait()
