"""The headline operations: from a client's request to the state of the instrument."""

from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.structures104 import load_custom_struct

from tests.support.gateway import Fitted


def first_loop(instrument):
    return instrument.loops[0] if hasattr(instrument, "loops") else instrument.loop


async def test_a_dicon_1001_starts_and_stops_a_program(serve):
    site = await serve("operator", Oven="jumo-dicon-1001")
    client, oven = site.client, site.instruments["Oven"]
    assert await client.call("Oven.Program.Resume") == "BadInvalidState"
    assert await client.call("Oven.Program.Start", 9) == "BadInvalidState"
    assert "program" in await client.value("Oven.Diagnostics.LastError")
    assert oven.program.state == "idle"
    assert await client.call("Oven.Program.Start", ua.Variant(2, ua.VariantType.UInt16)) == "Good"
    assert (oven.program.state, oven.program.number, oven.commands["start"]) == ("running", 2, 1)
    assert await client.value("Oven.Program.Running") is True
    assert await client.call("Oven.Program.Stop") == "Good"
    assert oven.program.state == "idle"


async def test_a_dtron_starts_holds_resumes_and_stops_its_program(serve):
    site = await serve("operator", Kiln="jumo-dtron-304")
    program = site.instruments["Kiln"].program
    for method, result, state in (
        ("Resume", "BadInvalidState", "idle"),
        ("Start", "Good", "running"),
        ("Hold", "Good", "held"),
        ("Resume", "Good", "running"),
        ("Stop", "Good", "idle"),
    ):
        assert (await site.client.call(f"Kiln.Program.{method}"), program.state) == (result, state)


async def test_a_tare_zeroes_the_scale(serve):
    site = await serve("operator", Scale="enerdis-ca2150")
    client, scale = site.client, site.instruments["Scale"]
    await client.becomes("Scale.Meter.Value", pytest.approx(99.2))
    assert await client.call("Scale.Meter.Tare") == "Good"
    assert (scale.commands["tare"], scale.net) == (1, 0)
    assert await client.value("Scale.Meter.Value") == 0
    assert await client.value("Scale.Meter.TareValue") == pytest.approx(99.2)
    assert await client.call("Scale.Meter.ResetTare") == "Good"
    assert scale.tare == 0


@pytest.mark.parametrize("profile", ["jumo-dicon-1000", "jumo-dtron-304", "akros"])
async def test_autotune_starts_and_stops(serve, profile):
    site = await serve("operator", Oven=profile)
    loop = first_loop(site.instruments["Oven"])
    loop.autotune_seconds = 3600
    for method, running in (("StartAutotune", True), ("StopAutotune", False)):
        assert await site.client.call(f"Oven.Loop1.{method}") == "Good"
        assert loop.autotuning is running
        assert await site.client.value("Oven.Loop1.Autotuning") is running


async def test_a_dacb_stops_and_pauses_one_channel(serve):
    site = await serve("operator", Pool="prominent-dacb")
    pool = site.instruments["Pool"]
    for method, stopped, paused in (
        ("Stop", True, False),
        ("Start", False, False),
        ("Pause", False, True),
        ("Resume", False, False),
    ):
        assert await site.client.call(f"Pool.Loop2.{method}") == "Good"
        assert (bool(pool.stopped(1)), bool(pool.paused(1))) == (stopped, paused)
        assert not pool.stopped(0) and not pool.paused(0)


@pytest.mark.parametrize(
    ("profile", "path", "held"),
    [
        ("jumo-dicon-1001", "Setpoint", lambda dicon: dicon.setpoints[0][0]),
        ("jumo-dicon-1000", "RemoteSetpoint", lambda dicon: dicon.remote_setpoints[0]),
        ("jumo-dtron-304", "Setpoint", lambda dtron: dtron.setpoints[0]),
        ("jumo-dtron-304", "RemoteSetpoint", lambda dtron: dtron.remote_setpoint),
        ("akros", "Setpoint", lambda akros: akros.setpoint),
    ],
)
async def test_an_operator_changes_a_setpoint(serve, profile, path, held):
    site = await serve("operator", Oven=profile)
    assert await site.client.write(f"Oven.Loop1.{path}", 87.5) == "Good"
    assert held(site.instruments["Oven"]) == pytest.approx(87.5)


async def test_bad_values_send_nothing(serve):
    site = await serve(Kiln=Fitted("jumo-dtron-304", limits={"Loop1.Setpoint": [0, 450]}))
    for path in ("Kiln.Loop1.Setpoint", "Kiln.Loop1.RemoteSetpoint"):
        for value in (450.5, -1, float("nan"), float("inf"), 1e300):
            assert await site.client.write(path, value) == "BadOutOfRange"
        for value in ("100", True, [100.0], None):
            assert await site.client.write(path, value) == "BadTypeMismatch"
    assert await site.client.write("Kiln.Loop1.ProcessValue", 1.0) == "BadNotWritable"
    assert await site.client.call("Kiln.Program.Start", 1) == "BadTooManyArguments"
    assert {request.pdu[0] for request in site.lines["Kiln"].requests} <= {3, 4}


async def test_a_generic_client_reads_edits_and_stores_a_program(serve):
    site = await serve(Oven=Fitted("jumo-dicon-1001", allow=["Program.Store"]))
    client, oven = site.client, site.instruments["Oven"]
    (declared,) = await client.value("Oven.Program.Read.OutputArguments")
    segment_class = await load_custom_struct(client.get_node(declared.DataType))
    segments = (await client.call_result("Oven.Program.Read", 1)).OutputArguments[0].Value
    assert [type(each) for each in segments] == [segment_class] * len(oven.programs[1, 0])
    assert [each.Duration for each in segments] == [each.seconds for each in oven.programs[1, 0]]
    segments[0].Setpoint = 77.5
    assert await client.call("Oven.Program.Store", 7, segments[:2]) == "Good"
    assert [each.setpoint for each in oven.programs[7, 0]] == [77.5, segments[1].Setpoint]


async def test_the_clock_is_a_date_and_time(serve):
    site = await serve(Oven="jumo-dicon-1000")
    noon = datetime(2031, 3, 4, 12, 0, tzinfo=UTC)
    assert await site.client.call("Oven.Clock.Set", noon) == "Good"
    shown = await site.client.value("Oven.Clock.Time", max_age=0.001)
    assert 0 <= (shown - noon).total_seconds() < 120
