"""`opcbridge run`: serves a plant."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from opcbridge.ua.gateway import Gateway


def run(plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]) -> None:
    """Serve a plant's instruments over OPC UA."""
    import asyncio

    from opcbridge.cli.logs import start_logging
    from opcbridge.plant.config import load_plant

    config = load_plant(plant)
    start_logging()

    from opcbridge.cli.serving import serve

    def announce(gateway: "Gateway") -> None:
        devices = sum(len(line.devices) for line in config.lines.values())
        print(f"Serving {devices} device{'s' * (devices != 1)} at {gateway.endpoint}", flush=True)
        if steps := gateway.server.next_steps(plant):
            print(steps, flush=True)

    asyncio.run(serve(config, announce))
