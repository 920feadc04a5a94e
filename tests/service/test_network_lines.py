"""The whole gateway behind a serial device server, and behind a Modbus TCP gateway."""

import asyncio

import pytest

from opcbridge.sim.catalog import create
from opcbridge.sim.faults import Fault
from tests.support.waiting import until

VALUE, TARE = "Scale.Meter.Value", "Scale.Meter.Tare"


@pytest.mark.parametrize("scheme", ["rtu+tcp", "tcp"])
async def test_a_dropped_connection_turns_values_bad_and_repeats_no_command(cabinet, scheme):
    scale = create("enerdis-ca2150", load=50.0)
    devices = {"Scale": {"profile": "enerdis-ca2150", "unit_id": 1, "poll": "50ms"}}
    wire = await cabinet.wire("Line", {1: scale}, devices, scheme)
    port = int(cabinet.lines["Line"]["port"].rpartition(":")[2])
    client = (await cabinet.run()).client
    seen = await client.watch(VALUE)
    await seen.becomes(VALUE, 50.0)

    # The instrument tares, and the connection drops before its reply.
    wire.intercept = lambda _, pdu: Fault("reply-lost") if pdu[0] == 5 else None
    call = asyncio.create_task(client.call(TARE))
    await until(lambda: scale.commands["tare"])
    await wire.unplug()
    assert await call == "BadTimeout"
    await seen.becomes(VALUE, "BadNoCommunication")
    assert await client.call(TARE) == "BadNoCommunication"

    wire.intercept, scale.load = None, 62.5
    await wire.serve_tcp(port=port, framing="tcp" if scheme == "tcp" else "rtu")
    await seen.becomes(VALUE, 12.5)
    assert scale.commands["tare"] == 1
    assert await client.call(TARE) == "Good"
    await seen.becomes(VALUE, 0.0)
    assert scale.commands["tare"] == 2
