"""From an instrument's registers to a client's HistoryRead."""

from dataclasses import replace

from asyncua import ua

from tests.support.gateway import Fitted, shown
from tests.support.history import locked, raw, read_page, read_pages, story, story_reaches
from tests.support.waiting import until

Attribute = ua.AttributeIds
VALUE, WAITING = "Rig.Value", "BadWaitingForInitialData"


async def step(site, register, wanted):
    site.instruments["Rig"].holding[0] = register
    await site.client.becomes(VALUE, wanted)


async def bits(client, path):
    attributes = (Attribute.Historizing, Attribute.AccessLevel, Attribute.UserAccessLevel)
    return [await client.value(path, each) for each in attributes]


async def test_changes_of_value_and_quality_carry_the_times_that_subscribers_saw(serve, meter):
    site = await serve(Rig=meter(), role="viewer")
    await site.client.becomes(VALUE, 21.5)
    changes = await site.client.watch(VALUE)
    for register, wanted in ((43, 21.5), (50, 25.0), (9999, "BadSensorFailure"), (3, 1.5)):
        site.instruments["Rig"].holding[0] = register
        await changes.becomes(VALUE, wanted)
    (page,) = await read_pages(site.client, VALUE, raw())
    assert list(map(shown, page)) == [WAITING, 21.5, 25.0, "BadSensorFailure", 1.5]
    for stored, live in zip(page[2:], changes.of[VALUE][1:], strict=True):
        assert stored.Value == live.Value
        assert abs(stored.SourceTimestamp - live.SourceTimestamp).microseconds <= 1


async def test_every_kind_of_value_comes_back_as_a_read_gives_it_and_no_secret(serve, meter):
    clock = Fitted("jumo-dicon-1000", history="Clock.Time")
    site = await serve(Rig=meter("*", allow="Code"), Oven=clock)
    client = site.client
    names = "Value Count Mode Gain Name Blob Table Segments Total Door Diagnostics.Online"
    for path in names.split():
        await until(lambda path=path: site.plant.devices["Rig"].points[path].value is not None)
        (page,) = await read_pages(client, f"Rig.{path}", raw())
        assert page[-1].Value == (await client.read(f"Rig.{path}")).Value, path
    assert (await story(client, "Rig.Total"))[-1] == 2**64 - 1
    now = await until(lambda: site.plant.devices["Oven"].points["Clock.Time"].value)
    assert now in await story(client, "Oven.Clock.Time")
    result = await read_page(client, "Rig.Table", raw(), IndexRange="1:2")
    assert shown(result.HistoryData.DataValues[-1]) == [-2, 3]

    await client.becomes("Rig.Code", 31337)
    assert not site.gateway.history.has("Rig", "Code")
    assert (await read_page(client, "Rig.Code", raw())).StatusCode.is_bad()


async def test_a_variable_that_is_read_on_demand_is_kept_fresh(serve, meter):
    site = await serve(Rig=meter("Gain", slow_poll="100ms"))
    await story_reaches(site.client, "Rig.Gain", 7)
    site.instruments["Rig"].holding[3] = 8
    await story_reaches(site.client, "Rig.Gain", 8)


async def test_the_address_space_says_what_has_a_history(serve, meter):
    client = (await serve(Rig=meter())).client
    assert await bits(client, VALUE) == [True, 5, 5]
    assert await bits(client, "Rig.Count") == [False, 1, 1]
    for notifier in ("Rig", ua.NodeId(ua.ObjectIds.Server)):
        assert await client.value(notifier, Attribute.EventNotifier) == 5
    folder = client.get_node(ua.ObjectIds.HistoryServerCapabilities)
    offered = {
        (await each.read_browse_name()).Name: await each.read_value()
        for each in await folder.get_properties()
    }
    assert None not in offered.values()
    assert {name: value for name, value in offered.items() if value} == {
        "AccessHistoryDataCapability": True,
        "AccessHistoryEventsCapability": True,
        "ServerTimestampSupported": True,
        "MaxReturnDataValues": 10_000,
        "MaxReturnEventValues": 10_000,
    }


async def test_a_stop_leaves_a_gap(serve, meter):
    site = await serve(Rig=meter())
    await site.client.becomes(VALUE, 21.5)
    await site.stop()
    await site.start()
    await site.client.becomes(VALUE, 21.5)
    assert await story(site.client, VALUE) == [WAITING, 21.5, "BadShutdown", WAITING, 21.5]


async def test_devices_change_come_and_go(serve, meter):
    site = await serve(Rig=meter())
    client, plant, gateway = site.client, site.plant, site.gateway
    config = plant.devices["Rig"].config
    await client.becomes(VALUE, 21.5)

    await plant.remove_device("Rig")
    await gateway.add_device(plant.add_device("RigLine", replace(config, history=("Count",))))
    await step(site, 50, 25.0)
    before = [WAITING, 21.5, "BadNoCommunication", "BadNoData"]
    assert await story(client, VALUE) == before
    assert await bits(client, VALUE) == [False, 5, 5]
    assert await bits(client, "Rig.Count") == [True, 5, 5]

    await plant.remove_device("Rig")
    await gateway.remove_device("Rig")
    await gateway.add_device(plant.add_device("RigLine", config))
    assert await story_reaches(client, VALUE, 25.0) == [*before, WAITING, 25.0]
    assert await story(client, "Rig.Count") == [WAITING, 1, "BadNoCommunication", "BadNoData"]


async def test_while_nothing_can_be_saved_history_ends_bad_and_then_catches_up(
    serve, meter, caplog
):
    site = await serve(Rig=meter())
    history = site.gateway.history
    await story_reaches(site.client, VALUE, 21.5)
    with locked(site.folder / "state"):
        await step(site, 50, 25.0)
        await until(lambda: history.problem)
        await step(site, 52, 26.0)
        assert await story(site.client, VALUE) == [WAITING, 21.5, "BadDataUnavailable"]
        assert await bits(site.client, VALUE) == [False, 5, 5]
    assert await story_reaches(site.client, VALUE, 26.0) == [WAITING, 21.5, 25.0, 26.0]
    assert (history.problem, history.lost) == ("", 0)
    assert await bits(site.client, VALUE) == [True, 5, 5]
    assert caplog.text.count("history is not being saved") == 1


async def test_a_history_that_is_deleted_while_running_begins_again(serve, meter):
    site = await serve(Rig=meter())
    await story_reaches(site.client, VALUE, 21.5)
    written = site.gateway.history.written
    (site.folder / "state" / "history.sqlite").unlink()
    await until(lambda: site.gateway.history.written > written)
    assert await story(site.client, VALUE) == [21.5]
    assert "deleted" in site.gateway.history.problem


async def test_a_gateway_that_can_keep_no_history_serves_all_the_same(serve, meter, tmp_path):
    (tmp_path / "state" / "history.sqlite").mkdir(parents=True)
    site = await serve(Rig=meter())
    await step(site, 50, 25.0)
    assert "history.sqlite: Is a directory" in site.gateway.history.problem
    assert (await read_page(site.client, VALUE, raw())).StatusCode.name == "BadDataUnavailable"
