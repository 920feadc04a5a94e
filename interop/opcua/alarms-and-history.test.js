// An alarm's life, and what a client can learn of it afterwards.

import assert from "node:assert/strict";
import { test } from "node:test";

import opcua from "node-opcua";

import { id, monitor, shown } from "./support/client.js";
import { useSite } from "./support/site.js";
import { until } from "./support/waiting.js";

const SERVER = "i=2253";
const ALARM = "Kiln/Alarms/Alarm1.Active";
const RECORDED = "Kiln.Loop1.ManualOutput";
const FIELDS = {
  eventId: "EventId",
  type: "EventType",
  source: "SourceName",
  time: "Time",
  name: "ConditionName",
  active: "ActiveState.Id",
  acked: "AckedState.Id",
  retain: "Retain",
  quality: "Quality",
  comment: "Comment",
  user: "ClientUserId",
  condition: "ConditionId",
};

const site = useSite({ Kiln: { history: ["Loop1.ManualOutput"] } }, ["operator", "viewer"]);
const started = new Date();

const conditions = () =>
  opcua.constructEventFilter(Object.values(FIELDS), opcua.ofType("ConditionType"));
const named = (fields) =>
  Object.fromEntries(Object.keys(FIELDS).map((key, index) => [key, fields[index].value]));
const isOurs = (event) => event.name === "Alarm1.Active";
const stateOf = ({ active, acked, retain }) => ({ active, acked, retain });

async function listen(user, notifier) {
  const subscription = await user.subscribe();
  const options = { attribute: "EventNotifier", filter: conditions(), view: named };
  return { subscription, events: await monitor(subscription, notifier, options) };
}

/** Does something, and gives the alarm's next event. */
async function next(events, act) {
  const known = events.length;
  await act();
  return until(() => events.slice(known).find(isOurs));
}

async function setThreshold(value) {
  assert.equal(await site.operator.write("Kiln.Alarm1.Threshold", "Float", value), "Good");
}

/** What ConditionRefresh sends between its two marks. */
async function refreshed(user) {
  const { subscription, events } = await listen(user, SERVER);
  const status = await opcua.callConditionRefresh(user.session, subscription.subscriptionId);
  assert.equal(status.name, "Good");
  const at = (type) => events.findIndex((each) => each.type.value === opcua.ObjectTypeIds[type]);
  await until(() => at("RefreshEndEventType") > 0);
  await subscription.terminate();
  assert.ok(at("RefreshStartEventType") >= 0);
  return events.slice(at("RefreshStartEventType") + 1, at("RefreshEndEventType")).filter(isOurs);
}

/** Every page of one HistoryRead. */
async function pages(node, historyReadDetails) {
  const found = [];
  let continuationPoint;
  do {
    const request = new opcua.HistoryReadRequest({
      historyReadDetails,
      nodesToRead: [{ nodeId: id(node), continuationPoint }],
      timestampsToReturn: opcua.TimestampsToReturn.Both,
    });
    const [result] = (await site.viewer.session.historyRead(request)).results;
    assert.match(result.statusCode.name, /^Good/);
    found.push(result.historyData.dataValues ?? result.historyData.events);
    continuationPoint = result.continuationPoint;
  } while (continuationPoint);
  return found;
}

function values(startTime, endTime, options) {
  const wanted = { startTime, endTime, numValuesPerNode: 4, returnBounds: false, ...options };
  return pages(RECORDED, new opcua.ReadRawModifiedDetails({ isReadModified: false, ...wanted }));
}

const soon = () => new Date(Date.now() + 1000);
let live;

test("an alarm rises, is refreshed, is acknowledged and clears", async () => {
  const { operator, viewer } = site;
  const { events } = await listen(viewer, SERVER);
  const { events: ofDevice } = await listen(viewer, "Kiln");
  const raised = await next(events, () => setThreshold(-100));
  assert.deepEqual(stateOf(raised), { active: true, acked: false, retain: true });
  assert.deepEqual([raised.source, raised.condition.value], ["Kiln", ALARM]);
  assert.deepEqual(await refreshed(viewer), [raised]);

  const acknowledge = async (user, eventId) =>
    (await opcua.acknowledgeCondition(user.session, raised.condition, eventId, "Gesehen ✓")).name;
  assert.equal(await acknowledge(viewer, raised.eventId), "BadUserAccessDenied");
  assert.equal(await acknowledge(operator, Buffer.alloc(16)), "BadEventIdUnknown");
  const acked = await next(events, async () =>
    assert.equal(await acknowledge(operator, raised.eventId), "Good"),
  );
  assert.deepEqual(stateOf(acked), { active: true, acked: true, retain: true });
  assert.deepEqual([acked.comment.text, acked.user], ["Gesehen ✓", "operator"]);
  assert.equal(await acknowledge(operator, acked.eventId), "BadConditionBranchAlreadyAcked");
  assert.equal(await viewer.value(`${ALARM}/AckedState/Id`), true);

  const cleared = await next(events, () => setThreshold(5000));
  assert.deepEqual(stateOf(cleared), { active: false, acked: true, retain: false });
  assert.deepEqual(await refreshed(viewer), []);
  live = [raised, acked, cleared];
  await until(() => ofDevice.filter(isOurs).length >= live.length);
  assert.deepEqual(ofDevice.filter(isOurs), live);
});

test("its events are read back in pages, in both directions", async () => {
  const read = (node, startTime, endTime) =>
    pages(
      node,
      new opcua.ReadEventDetails({ startTime, endTime, numValuesPerNode: 1, filter: conditions() }),
    );
  const ours = (found) =>
    found
      .flat()
      .map((each) => named(each.eventFields))
      .filter(isOurs);
  await until(async () => ours(await read(SERVER, started, soon())).length >= live.length);
  const forwards = await read(SERVER, started, soon());
  assert.ok(forwards.every((page) => page.length <= 1));
  assert.deepEqual(ours(forwards), live);
  assert.deepEqual(ours(await read("Kiln", soon(), started)), live.toReversed());
});

test("node-opcua's own alarm list follows an alarm", async () => {
  const { session } = site.operator;
  await next((await listen(site.viewer, SERVER)).events, () => setThreshold(-100));
  const list = await opcua.installAlarmMonitoring(session);
  const alarm = await until(() => list.alarms().find((each) => each.conditionId.value === ALARM));
  assert.equal((await alarm.acknowledge(session, "from the list")).name, "Good");
  await until(() => alarm.fields.ackedState.id.value);
  await opcua.uninstallAlarmMonitoring(session);
});

test("values are read back in pages, in both directions and with bounds", async () => {
  assert.equal(await site.viewer.value(RECORDED, "Historizing"), true);
  await until(async () => typeof (await site.viewer.value(RECORDED)) === "number");
  const written = [11, 12, 13, 14, 15, 16, 17, 18, 19, 20];
  const from = soon();
  await until(() => Date.now() > from);
  for (const each of written)
    assert.equal(await site.operator.write(RECORDED, "Int16", each), "Good");
  const plain = (found) => found.map((page) => page.map(shown));
  await until(async () =>
    plain(await values(from, soon()))
      .flat()
      .includes(20),
  );
  assert.deepEqual(plain(await values(from, soon())), [
    [11, 12, 13, 14],
    [15, 16, 17, 18],
    [19, 20],
  ]);
  assert.deepEqual(plain(await values(soon(), from)).flat(), written.toReversed());
  const bounded = plain(await values(from, soon(), { returnBounds: true })).flat();
  assert.deepEqual(bounded, [0, ...written, "BadBoundNotFound"]);
});

test("the time when the gateway was dead reads as Bad", async () => {
  await site.stop("SIGKILL");
  await site.start();
  site.viewer = await site.connect("viewer");
  const tail = async () => {
    const all = (await values(started, soon())).flat().map(shown);
    return all.slice(all.indexOf(20));
  };
  await until(async () => (await tail()).length > 1 && (await tail()).at(-1) === 20);
  assert.match((await tail())[1], /^Bad/);
});
