"""A site as a release left it opens whole. Its key is left out, so the gateway makes a new one."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

from asyncua import ua

from tests.support.gateway import shown
from tests.support.history import raw, read_pages
from tests.support.service import GO, SPEED, pump

STORED = Path(__file__).parent / "stored"


async def test_format_1(cabinet):
    shutil.copytree(STORED / "v1", cabinet.folder, dirs_exist_ok=True)
    audit = cabinet.state / "audit" / "audit.jsonl"
    audited = audit.read_text()
    wire = await cabinet.wire("Line1", {1: pump(13)}, {})
    port = str(cabinet.lines["Line1"]["port"])
    gateway = await cabinet.command("run", cabinet.file, PUMP_PORT=port)
    client = (await gateway.ready("scada", "only for this test")).client
    await client.becomes("Pump1.Flow", 13)
    uris = await client.get_node(ua.ObjectIds.Server_ServerArray).read_value()
    assert uris == ["urn:opcbridge:7b8557ef-794e-41d8-8068-e62226cf7c8e"]

    await client.becomes("Pump1.Diagnostics.EepromWrites", 2)
    assert await client.write("Pump1.Speed", 3) == "BadResourceUnavailable"
    assert await client.write("Pump1.Triggers.Flush.Run", True) == "Good"  # it is still held
    assert [wire.instruments[1].holding[each] for each in (SPEED, GO)] == [0, 0]

    recorded = ["BadWaitingForInitialData", 11, 12, "BadNoCommunication", "BadShutdown"]
    its_run = [datetime(2026, 12, 21, 15, 39, each, tzinfo=UTC) for each in (14, 17)]
    (page,) = await read_pages(client, "Pump1.Flow", raw(*its_run))
    assert [shown(each) for each in page] == recorded
    first, *_ = await client.node("Pump1").read_event_history(*its_run)
    assert first.Message.Text == "Half of an EEPROM write budget is spent"
    assert first.EventId.hex() == "2a7fe8e84b700f532ab8c45600000001"
    gateway.send("SIGTERM")
    assert await gateway.status() == 0
    assert audit.read_text().startswith(audited)
