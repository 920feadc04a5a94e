"""Reading, writing and calling."""

import json
import struct
from datetime import UTC, datetime

import pytest
from asyncua import ua

from opcbridge.ua.model.di import DeviceHealth
from tests.support.waiting import until

Attribute, Kind = ua.AttributeIds, ua.VariantType


async def test_each_kind_of_value_is_read_and_written(serve, rig):
    site = await serve(Rig=rig())
    client, words = site.client, site.instruments["Rig"].holding
    await client.becomes("Rig.Model", 3)
    assert (await client.read("Rig.Loop1.ProcessValue")).Value == ua.Variant(21.5, Kind.Float)
    assert (await client.read("Rig.Name")).Value == ua.Variant("Ok", Kind.String)
    assert (await client.read("Rig.Blob")).Value == ua.Variant(b"\x01\xff", Kind.ByteString)
    assert (await client.read("Rig.Table")).Value == ua.Variant([1, -2, 3], Kind.Int16)
    results = await client.write_all(
        ("Rig.Loop1.Setpoint", 250.0),
        ("Rig.Mode", 7),
        ("Rig.Name", ua.Variant(None, Kind.String)),
        ("Rig.Blob", b"\x02\x03"),
        ("Rig.Table", [4, 5, -1]),
        ("Rig.Serial", 1),
    )
    assert results == ["Good", "BadOutOfRange", "Good", "Good", "Good", "BadNotWritable"]
    assert [words[at] for at in (1, 2, 10, 12, 13, 14, 15)] == [250, 0, 0, 0x0203, 4, 5, 0xFFFF]


async def test_a_structure_goes_in_as_its_binary_encoding(serve, rig):
    site = await serve(Rig=rig())
    client, memory = site.client, site.instruments["Rig"]
    await client.becomes("Rig.Model", 3)
    encoding = (await client.value("Rig.Segments"))[0].TypeId
    good = ua.ExtensionObject(encoding, struct.pack("<fH", 2.0, 9))
    for bad, status in (
        (ua.ExtensionObject(encoding, struct.pack("<fH", 501, 9)), "BadOutOfRange"),
        (ua.ExtensionObject(encoding, b"\0"), "BadTypeMismatch"),
        (ua.ExtensionObject(), "BadTypeMismatch"),
        (ua.Range(0, 1), "BadTypeMismatch"),
    ):
        result = await client.call_result("Rig.Load", ua.Variant([good, bad], Kind.ExtensionObject))
        assert [each.name for each in result.InputArgumentResults] == [status]
    assert memory.writes == 0
    assert await client.call("Rig.Load", [good, good]) == "Good"
    assert [memory.holding[at] for at in range(16, 22)] == [0x4000, 0, 9] * 2
    assert site.audit("call")[-1]["arguments"] == [[{"Level": 2.0, "Minutes": 9}] * 2]


async def test_a_read_shows_how_fresh_an_unchanged_value_is(serve, rig):
    client = (await serve(Rig=rig())).client
    await client.becomes("Rig.Loop1.Setpoint", 100)
    changes = await client.watch("Rig.Loop1.Setpoint")
    asked = datetime.now(UTC)

    async def read_since():
        data = await client.read("Rig.Loop1.Setpoint")
        return data.SourceTimestamp > asked and data

    data = await until(read_since)
    assert data.SourceTimestamp == data.ServerTimestamp <= datetime.now(UTC)
    await changes.becomes("Rig.Loop1.Setpoint", 100)
    assert len(changes.of["Rig.Loop1.Setpoint"]) == 1


async def test_a_bad_value_carries_no_value_and_spoils_no_other(serve, rig):
    site = await serve(Rig=rig())
    changes = await site.client.watch("Rig.Loop1.ProcessValue")
    await changes.becomes("Rig.Loop1.ProcessValue", 21.5)
    site.instruments["Rig"].holding[0] = 9999
    pushed = await changes.becomes("Rig.Loop1.ProcessValue", "BadSensorFailure")
    assert pushed.Value.Value is None
    assert (await site.client.read("Rig.Loop1.ProcessValue")).Value.Value is None
    assert await site.client.value("Rig.Loop1.Setpoint") == 100


async def test_a_setting_is_fetched_when_it_is_unread_or_older_than_max_age(serve, rig):
    site = await serve(Rig=rig())
    assert await site.client.value("Rig.Gain") == 7
    site.instruments["Rig"].holding[3] = 8
    assert await site.client.value("Rig.Gain", max_age=3_600_000) == 7
    assert await site.client.value("Rig.Gain", max_age=0.001) == 8


async def test_a_setting_is_polled_and_listened_to_only_while_monitored(serve, rig):
    site = await serve(Rig=rig())
    point = site.plant.devices["Rig"].points["Gain"]
    assert await site.client.value("Rig.Gain") == 7
    assert not point.listeners
    changes = await site.client.watch("Rig.Gain", interval=50)
    for gain in (8, 9):
        site.instruments["Rig"].holding[3] = gain
        await changes.becomes("Rig.Gain", gain)
    await changes.subscription.delete()
    await until(lambda: not point.listeners)


async def test_health_is_failure_while_offline_and_otherwise_what_is_reported(serve, rig):
    site = await serve(Rig=rig())
    changes = await site.client.watch("Rig.DeviceHealth")
    await changes.becomes("Rig.DeviceHealth", 0)
    site.gateway.model.views["Rig"].health.report(DeviceHealth.OFF_SPEC)
    await changes.becomes("Rig.DeviceHealth", 3)
    await site.lines["Rig"].unplug()
    await changes.becomes("Rig.DeviceHealth", 1)


@pytest.mark.parametrize(
    ("role", "setpoint", "gain", "code", "runs"),
    [("viewer", 1, 1, 0, False), ("operator", 3, 1, 0, True), ("engineer", 3, 3, 3, True)],
)
async def test_user_access_tells_the_truth(serve, rig, role, setpoint, gain, code, runs):
    client = (await serve(role, Rig=rig(allow=["Code"]))).client
    for path, level in (("Loop1.Setpoint", setpoint), ("Gain", gain), ("Code", code)):
        assert await client.value(f"Rig.{path}", Attribute.AccessLevel) == 3
        assert await client.value(f"Rig.{path}", Attribute.UserAccessLevel) == level
        wanted = "Good" if level & 2 else "BadUserAccessDenied"
        assert await client.write(f"Rig.{path}", 5) == wanted
    assert await client.value("Rig.Code") == (5 if code else "BadUserAccessDenied")
    assert await client.value("Rig.Loop1.Go", Attribute.UserExecutable) is runs
    assert await client.call("Rig.Loop1.Go", 1, 1) == ("Good" if runs else "BadUserAccessDenied")


async def test_what_is_guarded_says_so_until_it_is_allowed(serve, rig):
    site = await serve(Shut=rig(), Open=rig(allow=["*"]))
    client = site.client
    for name, force, code, runs in (("Shut", 1, 0, False), ("Open", 3, 3, True)):
        assert await client.value(f"{name}.Force", Attribute.AccessLevel) == force
        assert await client.value(f"{name}.Code", Attribute.AccessLevel) == code
        assert await client.value(f"{name}.Erase", Attribute.Executable) is runs
    assert await client.write("Shut.Force", 1) == "BadNotWritable"
    assert await client.value("Shut.Code") == "BadNotReadable"
    assert await client.call("Shut.Erase") == "BadNotExecutable"
    assert await client.value("Open.Kick") == "BadNotReadable"
    assert site.instruments["Shut"].writes == 0
    assert await client.call("Open.Erase") == "Good"


async def test_arguments_are_checked_one_by_one(serve, rig):
    site = await serve(Rig=rig())
    for arguments, statuses in (
        ((25, 1.0), ["BadOutOfRange", "Good"]),
        ((1, float("nan")), ["Good", "BadOutOfRange"]),
        ((1.5, 1.0), ["BadTypeMismatch", "Good"]),
        ((1, "fast"), ["Good", "BadTypeMismatch"]),
    ):
        result = await site.client.call_result("Rig.Loop1.Go", *arguments)
        assert [each.name for each in result.InputArgumentResults] == statuses
        assert result.StatusCode.name == min(statuses)
    assert site.instruments["Rig"].writes == 0
    result = await site.client.call_result("Rig.Loop1.Go", 4.0, ua.Variant(2, Kind.Byte))
    assert result.OutputArguments == [ua.Variant(8, Kind.UInt16)]


async def test_a_method_is_called_by_its_own_id_or_by_its_types(serve, rig):
    site = await serve(Rig=rig())
    client, declared = site.client, "Profiles/acme-m1,Rig/Loop1.StartAutotune"
    for method_id in (None, ua.NodeId("ControlLoopType.StartAutotune", 3), ua.NodeId(declared, 3)):
        assert await client.call("Rig.Loop1.StartAutotune", method_id=method_id) == "Good"
    missing = ua.NodeId("ControlLoopType.SetManual", 3)
    assert (await client.call("Rig.Loop1.SetManual", method_id=missing)).startswith("Bad")
    assert site.instruments["Rig"].holding[8] == 3


async def test_the_audit_log_has_old_and_new_values_but_no_secret(serve, rig):
    site = await serve(Rig=rig(allow=["Code"]))
    await site.client.becomes("Rig.Loop1.Setpoint", 100)
    assert await site.client.write("Rig.Loop1.Setpoint", 120) == "Good"
    entry = site.audit("write")[0]
    assert (entry["old"], entry["new"], entry["result"]) == (100, 120, "Good")
    assert await site.client.write("Rig.Code", 8642) == "Good"
    assert await site.client.write("Rig.Code", 18642) == "BadOutOfRange"
    assert await site.client.call("Rig.Unlock", 8642) == "Good"
    assert await site.client.call("Rig.Unlock", 18642) == "BadOutOfRange"
    entries = site.audit("write") + site.audit("call")
    told = json.dumps([entry | {"time": "", "address": ""} for entry in entries])
    assert len(entries) == 5
    assert "8642" not in told
    assert "1234" not in told


async def test_a_byte_string_is_taken_for_an_array_of_bytes_and_for_no_other(serve, rig):
    fitted = rig()
    fitted.profile["variables"]["Blob"] = {
        "address": 12,
        "type": "uint8",
        "count": 2,
        "access": "rw",
    }
    client = (await serve(Rig=fitted)).client
    assert await client.write("Rig.Blob", b"\x07\xfe") == "Good"
    assert await client.value("Rig.Blob") == [7, 254]
    assert await client.write("Rig.Table", b"\x01\x02\x03") == "BadTypeMismatch"
