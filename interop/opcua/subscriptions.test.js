// Deadbands, and a client that carries on by itself when something fails.

import assert from "node:assert/strict";
import { test } from "node:test";

import opcua from "node-opcua";

import { monitor } from "./support/client.js";
import { useSite } from "./support/site.js";
import { until } from "./support/waiting.js";

const SETPOINT = "Oven.Loop1.RemoteSetpoint";
const PERSISTENT = { connectionStrategy: { maxRetry: -1, initialDelay: 100, maxDelay: 300 } };

const site = useSite({ Oven: { limits: { "Loop1.Setpoint": [0, 400] } } }, ["operator"]);

const deadband = (kind, deadbandValue) => ({
  filter: new opcua.DataChangeFilter({
    trigger: opcua.DataChangeTrigger.StatusValue,
    deadbandType: opcua.DeadbandType[kind],
    deadbandValue,
  }),
});

async function set(...values) {
  for (const value of values)
    assert.equal(await site.operator.write(SETPOINT, "Float", value), "Good");
}

const reaches = (seen, last) => until(() => seen.at(-1) === last, `${last} to arrive`);

/** A client on the far side of a proxy, that has just seen the setpoint at 10. */
async function distantClient(options) {
  await set(10);
  const proxy = await site.proxy();
  const user = await site.connect("operator", {
    endpoint: proxy.endpoint,
    ...PERSISTENT,
    ...options,
  });
  const subscription = await user.subscribe();
  const seen = await monitor(subscription, SETPOINT);
  await reaches(seen, 10);
  let back = false;
  user.client.once("connection_reestablished", () => (back = true));
  return { proxy, user, subscription, seen, restored: () => until(() => back, "a new connection") };
}

test("both deadbands hold back small changes, but not slow drift", async () => {
  await set(100);
  const subscription = await site.operator.subscribe();
  const absolute = await monitor(subscription, SETPOINT, deadband("Absolute", 10));
  const percent = await monitor(subscription, SETPOINT, deadband("Percent", 5));
  await set(106, 112, 118, 124, 130, 300);
  await Promise.all([reaches(absolute, 300), reaches(percent, 300)]);
  assert.deepEqual(absolute, [100, 112, 124, 300]);
  assert.deepEqual(percent, [100, 124, 300]);
  await subscription.terminate();
});

test("no deadband hides an instrument that stops answering", async () => {
  const subscription = await site.operator.subscribe();
  const watched = [
    await monitor(subscription, "Oven.Loop1.ProcessValue", deadband("Absolute", 1e6)),
    await monitor(subscription, "Oven.Loop1.Output", deadband("Percent", 100)),
  ];
  const allGood = () => watched.every((seen) => typeof seen.at(-1) === "number");
  await until(allGood);
  await site.silence("Oven", async () => {
    for (const seen of watched) await reaches(seen, "BadNoCommunication");
    assert.equal(await site.operator.write(SETPOINT, "Float", 1), "BadNoCommunication");
  });
  await until(allGood);
  for (const seen of watched) {
    const before = seen[seen.indexOf("BadNoCommunication") - 1];
    assert.equal(before, "UncertainNoCommunicationLastUsableValue");
  }
  await subscription.terminate();
});

test("after a dropped connection the session goes on, and no change is lost", async () => {
  const { proxy, user, seen, restored } = await distantClient();
  const sessionId = user.session.sessionId.toString();
  proxy.loseAnswers();
  await set(11);
  await until(() => proxy.lost);
  // Left alone, node-opcua may send a Publish before its Republish, and skip the lost message.
  const publishing = user.session.getPublishEngine();
  publishing.suspend(true);
  proxy.cut();
  await set(12, 13);
  proxy.mend();
  await restored();
  publishing.suspend(false);
  assert.equal(await user.write(SETPOINT, "Float", 14), "Good");
  await reaches(seen, 14);
  assert.deepEqual(seen, [10, 11, 12, 13, 14]);
  assert.equal(user.session.sessionId.toString(), sessionId);
  await user.client.disconnect();
});

test("a subscription outlives its session, and is taken over by the next", async () => {
  const sessions = () => site.operator.value("i=2277");
  const before = await sessions();
  const { proxy, user, subscription, seen } = await distantClient({
    requestedSessionTimeout: 6000,
    keepAliveInterval: 1000,
  });
  const { subscriptionId } = subscription;
  proxy.cut();
  await set(21, 22);
  await until(async () => (await sessions()) === before);
  proxy.mend();
  await reaches(seen, 22);
  assert.deepEqual(seen, [10, 21, 22]);
  assert.equal(subscription.subscriptionId, subscriptionId);
  await user.client.disconnect();
});

for (const signal of ["SIGTERM", "SIGKILL"]) {
  test(`a client carries on when the gateway starts again after ${signal}`, async () => {
    const { user, seen, restored } = await distantClient();
    await site.stop(signal);
    await site.start();
    await restored();
    await user.becomes("Oven.Diagnostics.Online", true);
    assert.equal(await user.write(SETPOINT, "Float", 33), "Good");
    await reaches(seen, 33);
    site.operator = user;
  });
}
