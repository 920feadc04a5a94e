"""Serves a plant over OPC UA."""

import asyncio

from opcbridge.plant.device import Device
from opcbridge.plant.plant import Plant
from opcbridge.ua.model.backend import PlantModel
from opcbridge.ua.model.latches import Latches
from opcbridge.ua.stack.server import UaServer


class Gateway:
    """It neither starts nor stops the plant. Stop it first, so that running calls are answered."""

    def __init__(self, plant: Plant) -> None:
        settings = plant.config.server
        self._latches = Latches(settings.state)
        self.model = PlantModel(plant.devices, self._latches)
        self.server = UaServer(settings, self.model)

    @property
    def endpoint(self) -> str:
        return self.server.endpoint

    async def start(self) -> None:
        """Raises the server's StartError."""
        await asyncio.to_thread(self._latches.load)
        await self.server.start()

    async def stop(self) -> None:
        await self.server.stop()
        await self._latches.flush()

    async def add_device(self, device: Device) -> None:
        """Replaces a device of the same name; its monitored items carry on with the new one."""
        self.model.change(add=[device])

    async def remove_device(self, name: str) -> None:
        """Its monitored items go Bad, and come back if a device of that name is added."""
        self.model.change(remove=[name])
