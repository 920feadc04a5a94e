"""Somebody else's master against the simulator."""

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

from opcbridge.sim.catalog import create
from opcbridge.sim.line import SimulatedLine
from opcbridge.sim.memory import Memory


@pytest.mark.parametrize("way", ["pty", "rtu", "tcp"])
async def test_every_function(way):
    bits = dict.fromkeys(range(12), 0)
    memory = Memory(dict.fromkeys(range(125), 0), input={7: 70}, coil=bits, discrete={2: 1})
    units = {1: memory, 2: create("prominent-dacb"), 247: create("akros")}
    line = SimulatedLine(units, baudrate=115200, wire_time=True)
    if way == "pty":
        client = AsyncModbusSerialClient(await line.serve_pty(), timeout=20)
    else:
        port = await line.serve_tcp("127.0.0.1", 0, way)
        framer = FramerType.RTU if way == "rtu" else FramerType.SOCKET
        client = AsyncModbusTcpClient("127.0.0.1", port=port, framer=framer, timeout=20)
    async with client:
        await client.write_registers(0, list(range(123)))
        await client.write_register(124, 0xBEEF)
        read = await client.read_holding_registers(0, count=125)
        assert read.registers == [*range(123), 0, 0xBEEF]
        assert (await client.read_input_registers(7)).registers == [70]
        await client.write_coils(1, [True, False] * 5)
        await client.write_coil(11, True)
        assert (await client.read_coils(0, count=12)).bits[:12] == [False, True] * 6
        assert (await client.read_discrete_inputs(2)).bits[0]
        assert (await client.read_input_registers(8)).exception_code == 2
        both = await client.readwrite_registers(
            read_address=0xD4, read_count=2, write_address=0xD5, values=[9], device_id=2
        )
        assert both.registers == [300, 9]
        await client.write_coil(5, True, device_id=247)
        assert (await client.read_exception_status(device_id=247)).status == 0x10
    await line.close()
