"""Slow instruments, vanishing clients and dead lines."""

import asyncio

import yaml

from opcbridge.profile.loader import find_profile
from opcbridge.sim.catalog import create
from opcbridge.sim.faults import Fault
from tests.support.gateway import Fitted
from tests.support.waiting import until

PROGRAM_START = 0x01B5


def patient_dicon(**keys):
    """Its handshakes do not time out while a test holds one up, however slow the machine."""
    base = yaml.safe_load(find_profile("jumo-dicon-1000").read_text(encoding="utf-8"))
    handshake = base["handshake"] | {"timeout": "100s"}
    profile = {"name": "patient", "extends": "jumo-dicon-1001", "handshake": handshake}
    return Fitted(profile, create("jumo-dicon-1001"), **keys)


class StalledStart:
    """Makes a DICON answer "busy" to the commit of its start block, until released."""

    def __init__(self, site, name):
        self.begun = False
        self._oven = site.instruments[name]
        self._poll = poll = self._oven._poll

        def stall(base):
            if base == PROGRAM_START and self._oven.commits[base]:
                self.begun = True
            else:
                poll(base)

        self._oven._poll = stall

    def release(self):
        self._oven._poll = self._poll


async def test_a_handshake_holds_up_neither_its_client_nor_the_line(serve):
    site = await serve(
        Oven=patient_dicon(line="Shared"), Scale=Fitted("enerdis-ca2150", line="Shared")
    )
    client, stalled = site.client, StalledStart(site, "Oven")
    changes = await client.watch("Scale.Meter.Value")
    start = asyncio.create_task(client.call("Oven.Program.Start", 1))
    await until(lambda: stalled.begun)
    site.instruments["Scale"].load = 12.5
    await changes.becomes("Scale.Meter.Value", 12.5)
    assert await client.call("Scale.Meter.Tare") == "Good"
    assert await client.value("Oven.Diagnostics.Online") is True
    assert not start.done()
    stalled.release()
    assert await start == "Good"


async def test_a_sequence_is_finished_and_audited_after_its_client_has_gone(serve):
    site = await serve(Oven=patient_dicon())
    leaver, stalled = await site.connect(), StalledStart(site, "Oven")
    start = asyncio.create_task(leaver.call("Oven.Program.Start", 1))
    await until(lambda: stalled.begun)
    leaver.vanish()
    await asyncio.gather(start, return_exceptions=True)
    await until(lambda: site.gateway.server.counts().connections == 1)
    stalled.release()
    (entry,) = await until(lambda: site.audit("call"))
    assert (entry["arguments"], entry["result"]) == ([1], "Good")
    assert site.instruments["Oven"].commands["start"] == 1
    assert await site.client.call("Oven.Program.Stop") == "Good"


async def test_a_command_whose_reply_is_lost_is_not_sent_again(serve):
    site = await serve(timeout="500ms", Scale="enerdis-ca2150")
    site.lines["Scale"].intercept = lambda _, pdu: Fault("reply-lost") if pdu[0] == 5 else None
    assert await site.client.call("Scale.Meter.Tare") in ("Good", "BadTimeout")
    assert site.instruments["Scale"].commands["tare"] == 1


async def test_a_missing_port_stops_nothing_and_is_taken_up_when_it_appears(serve, tmp_path):
    port = tmp_path / "ttyLate"
    site = await serve(wait=False, Kiln=Fitted("jumo-dtron-304", port=port), Scale="enerdis-ca2150")
    client = site.client
    await client.becomes("Kiln.Loop1.ProcessValue", "BadNoCommunication")
    assert await client.value("Kiln.DeviceHealth") == 1
    assert "ttyLate" in await client.value("Kiln.Diagnostics.LastError")
    assert await client.call("Kiln.Program.Start") == "BadNoCommunication"
    await client.becomes("Scale.Diagnostics.Online", True)
    assert await client.call("Scale.Meter.Tare") == "Good"
    await site.lines["Kiln"].serve_pty(port)
    await client.becomes("Kiln.DeviceHealth", 0)
    assert site.instruments["Kiln"].commands["start"] == 0


async def test_a_silent_device_goes_bad_and_comes_back_while_its_neighbour_carries_on(serve):
    kiln = create("jumo-dtron-304")
    kiln.loop.fixed = 123.5
    site = await serve(
        timeout="300ms",
        Kiln=Fitted("jumo-dtron-304", kiln, line="Shared"),
        Scale=Fitted("enerdis-ca2150", line="Shared"),
    )
    value = "Kiln.Loop1.ProcessValue"
    changes = await site.client.watch(value, "Scale.Meter.Value")
    good = await changes.becomes(value, 123.5)
    site.lines["Kiln"].silent.add(1)
    bad = await changes.becomes(value, "BadNoCommunication")
    assert bad.Value.Value is None
    assert bad.SourceTimestamp > good.SourceTimestamp
    uncertain = changes.of[value][-2]
    assert uncertain.StatusCode.name == "UncertainNoCommunicationLastUsableValue"
    assert uncertain.Value.Value == 123.5
    assert await site.client.write("Kiln.Loop1.Setpoint", 50.0) == "BadNoCommunication"
    site.instruments["Scale"].load = 12.5
    await changes.becomes("Scale.Meter.Value", 12.5)
    site.lines["Kiln"].silent.clear()
    await changes.becomes(value, 123.5)
    assert kiln.setpoints[0] == 180
