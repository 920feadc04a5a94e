"""An alarm's life, as a client sees it."""

import asyncio

from asyncua import ua

from opcbridge.roles import Role
from tests.support.events import ADD_COMMENT, add_item, refresh, respond, subscribe
from tests.support.gateway import plant_id
from tests.support.rig import WRITE_FUNCTIONS
from tests.support.waiting import until

Ids = ua.ObjectIds
HIGH = "Tank/Alarms/High"


async def test_an_alarm_rises_is_acknowledged_and_clears(serve, tank):
    site = await serve("operator", Tank=tank())
    events = await subscribe(site.client)
    site.instruments["Tank"].poke(0, 101)
    risen = await events.next("High")
    assert (risen.active, risen.acked, risen.Retain, risen.Severity) == (True, False, True, 700)
    assert (risen.SourceName, risen.SourceNode) == ("Tank", plant_id("Tank"))
    assert (risen.Message.Text, risen.ActiveState.Text) == ("The tank is full", "Active")
    assert (risen.NodeId, risen.EventType) == (plant_id(HIGH), ua.NodeId(Ids.AlarmConditionType))
    assert risen.Quality.is_good()

    assert await respond(site.client, risen.NodeId, risen.EventId, "Draining") == "Good"
    seen = await events.next("High")
    assert (seen.active, seen.acked, seen.Retain) == (True, True, True)
    assert (seen.Comment.Text, seen.ClientUserId) == ("Draining", "anonymous")
    for event in (risen, seen):
        assert await respond(site.client, HIGH, event.EventId) == "BadConditionBranchAlreadyAcked"

    site.instruments["Tank"].poke(0, 100)
    cleared = await events.next("High")
    assert (cleared.active, cleared.acked, cleared.Retain) == (False, True, False)
    assert len({risen.EventId, seen.EventId, cleared.EventId}) == 3
    assert await events.refreshed() == []
    assert events == []


async def test_an_alarm_that_cleared_is_retained_until_it_is_acknowledged(serve, tank):
    site = await serve(Tank=tank())
    events = await subscribe(site.client)
    site.instruments["Tank"].poke(0, 101)
    risen = await events.next("High")
    site.instruments["Tank"].poke(0, 0)
    await events.next("High", active=False, acked=False, Retain=True)
    assert await respond(site.client, HIGH, risen.EventId, method=f"{HIGH}/Acknowledge") == "Good"
    await events.next("High", active=False, acked=True, Retain=False)


async def test_only_an_id_of_the_present_occurrence_acknowledges(serve, tank):
    site = await serve(Tank=tank())
    client, events = site.client, await subscribe(site.client)
    assert await respond(client, HIGH, b"") == "BadEventIdUnknown"
    site.instruments["Tank"].poke(0, 101, 1)
    earlier, other = await events.next("High"), await events.next("High.Severity")
    site.instruments["Tank"].poke(0, 0)
    await events.next("High", active=False)
    site.instruments["Tank"].poke(0, 101)
    latest = (await events.next("High", active=True)).EventId
    for wrong in (earlier.EventId, other.EventId, None, latest[:-1], latest[:-1] + b"\x09"):
        assert await respond(client, HIGH, wrong) == "BadEventIdUnknown"
        assert await respond(client, HIGH, wrong, "x", ADD_COMMENT) == "BadEventIdUnknown"
    on_type = ua.NodeId(Ids.AcknowledgeableConditionType)
    assert await respond(client, on_type, latest) == "BadNodeIdInvalid"
    assert await respond(client, "Tank", latest) == "BadMethodInvalid"
    assert await client.value(f"{HIGH}/AckedState/Id") is False


async def test_comments(serve, tank):
    site = await serve(Tank=tank(level=101))
    client, comment = site.client, f"{HIGH}/Comment"
    await client.becomes(f"{HIGH}/Retain", True)
    events, event_id = await subscribe(client), await client.value(f"{HIGH}/EventId")
    assert await respond(client, HIGH, event_id, "<b>Öl</b>\n", ADD_COMMENT) == "Good"
    assert (await events.next("High", acked=False)).Comment.Text == "<b>Öl</b>\n"
    assert await respond(client, HIGH, event_id, "x" * 1001) == "BadInvalidArgument"
    assert await respond(client, HIGH, event_id) == "Good"
    assert (await client.value(comment)).Text == "<b>Öl</b>\n"
    assert await respond(client, HIGH, event_id, "", ADD_COMMENT, locale="en") == "Good"
    assert not (await client.value(comment)).Text


async def test_it_takes_an_operator_and_is_audited(serve, tank):
    site = await serve("viewer", Tank=tank(level=101))
    users = site.gateway.server.logins.users
    await asyncio.to_thread(users.add, "ann", Role.OPERATOR, "a long password")
    await site.client.becomes(f"{HIGH}/Retain", True)
    events = await subscribe(site.client)
    (event,) = await events.refreshed()
    assert await respond(site.client, HIGH, event.EventId) == "BadUserAccessDenied"
    assert await respond(site.client, HIGH, event.EventId, "x", ADD_COMMENT) == (
        "BadUserAccessDenied"
    )
    ann = await site.connect("ann", "a long password")
    assert await respond(ann, HIGH, event.EventId, "On my way") == "Good"
    await events.next("High", acked=True, ClientUserId="ann")
    refused, _, done = site.audit("call")[-3:]
    assert (refused["user"], refused["result"]) == ("anonymous", "BadUserAccessDenied")
    assert (done["user"], done["result"]) == ("ann", "Good")
    assert f"{HIGH}/Acknowledge" in str(done)
    assert done["arguments"] == [event.EventId.hex(), "On my way"]


async def test_acknowledging_writes_nothing_to_a_dosing_controller(serve):
    site = await serve(Dosing="prominent-dacb")
    dacb, line, events = (
        site.instruments["Dosing"],
        site.lines["Dosing"],
        await subscribe(site.client),
    )
    dacb.loop.broken_sensor = True
    event = await events.next("Loop1.Errors.NoSensor", active=True)
    assert await respond(site.client, event.NodeId, event.EventId, "Seen") == "Good"
    assert await respond(site.client, event.NodeId, event.EventId, "Later", ADD_COMMENT) == "Good"
    polled = line.request_count + 10
    await until(lambda: line.request_count > polled)
    assert not [pdu for _, _, pdu in line.requests if pdu[0] in WRITE_FUNCTIONS]
    assert dacb.channels[0].unconfirmed
    assert await site.client.call("Dosing.Loop1.AcknowledgeErrors") == "Good"
    assert not dacb.channels[0].unconfirmed


async def test_events_reach_the_server_and_their_own_device(serve, tank):
    site = await serve(Tank=tank(), Other=tank())
    everything, own = await subscribe(site.client), await subscribe(site.client, "Tank")
    for name in ("Other", "Tank"):
        site.instruments[name].poke(0, 101)
        await everything.next("High", SourceName=name)
    await own.next("High", SourceName="Tank")
    assert own == []
    assert [each.SourceName for each in await own.refreshed()] == ["Tank"]
    assert [each.SourceName for each in await everything.refreshed()] == ["Other", "Tank"]


async def test_of_type_sees_subtypes_and_never_hides_the_marks_of_a_refresh(serve, tank):
    site = await serve(Tank=tank())
    await site.client.becomes("Tank.Filling", False)
    kinds = (
        ua.NodeId(Ids.BaseEventType),
        ua.NodeId(Ids.ConditionType),
        ua.NodeId("DeviceEventType", 3),
    )
    both, conditions, plain = [await subscribe(site.client, of_type=kind) for kind in kinds]
    site.instruments["Tank"].poke(0, 101, 2)
    await both.next("High")
    started = await both.next("Started", SourceName="Tank", Severity=100, Retain=None)
    assert started.Message.Text == "Filling started"
    assert [each.name for each in await conditions.refreshed()] == ["High"]
    assert await plain.refreshed() == []
    assert ([e.name for e in conditions], [e.name for e in plain]) == (["High"], ["Started"])


async def test_a_refresh_repeats_the_latest_event_to_the_items_that_it_names(serve, tank):
    site = await serve(Tank=tank())
    events, bystander = await subscribe(site.client), await subscribe(site.client)
    site.instruments["Tank"].poke(0, 101)
    risen = await events.next("High")
    await add_item(events, "Tank")
    (again,) = await events.refreshed(item_only=True)
    assert (again.EventId, again.Time) == (risen.EventId, risen.Time)

    own = events.subscription.subscription_id
    assert await refresh(site.client, own) == "Good"
    await until(lambda: len(events) == 6)
    assert [each.name for each in events] == [None, "High", None] * 2
    assert [each.name for each in bystander] == ["High"]
    assert await refresh(site.client, own, 999_999) == "BadMonitoredItemIdInvalid"
    assert await refresh(await site.connect(), own) == "BadSubscriptionIdInvalid"


async def test_the_client_librarys_own_alarm_subscription_works(serve, tank):
    site = await serve(Tank=tank())
    events = await subscribe(site.client, of_type=ua.NodeId("DeviceEventType", 3))
    await events.subscription.subscribe_alarms_and_conditions(evtypes=Ids.AlarmConditionType)
    site.instruments["Tank"].poke(0, 101)
    assert (await events.next("High", active=True, acked=False)).NodeId == plant_id(HIGH)


async def test_offline_keeps_the_state_with_bad_quality(serve, tank):
    site = await serve(timeout="300ms", Tank=tank(level=101))
    client, active = site.client, f"{HIGH}/ActiveState/Id"
    await client.becomes(active, True)
    events, changes = await subscribe(client), await client.watch(active)
    site.lines["Tank"].silent.add(1)
    site.instruments["Tank"].poke(0, 0)
    await events.next("Diagnostics.Offline", active=True, SourceName="Tank")
    bad = ua.StatusCode(ua.StatusCodes.BadNoCommunication)
    await events.next("High", active=True, Retain=True, Quality=bad)
    assert (await changes.becomes(active, "UncertainLastUsableValue")).Value.Value is True
    assert await client.value("Tank/Alarms/Sensor/Quality") == bad
    assert all(each.active for each in events if each.name == "High")
    assert not [each for each in events if each.name == "Sensor"]

    site.lines["Tank"].silent.clear()
    await events.next("Diagnostics.Offline", active=False, Retain=True)
    await events.next("High", active=False, Quality=ua.StatusCode())
    await changes.becomes(active, False)


async def test_device_health_is_the_worst_of_the_active_alarms(serve, tank):
    site = await serve(Tank=tank())
    changes = await site.client.watch("Tank.DeviceHealth")
    for level, bits, health in (
        (0, 0, 0),
        (0, 1, 4),
        (101, 1, 3),
        (9999, 1, 1),
        (0, 1, 4),
        (0, 0, 0),
    ):
        site.instruments["Tank"].poke(0, level, bits)
        await changes.becomes("Tank.DeviceHealth", health)
