// Writes, methods and triggers, each checked by what the instrument then does.

import assert from "node:assert/strict";
import { test } from "node:test";

import { variant } from "./support/client.js";
import { useSite } from "./support/site.js";
import { until } from "./support/waiting.js";

const site = useSite(
  {
    Oven: { triggers: true, allow: ["Program.Store"] },
    Kiln: { limits: { "Loop1.Setpoint": [0, 450] } },
    Scale: {},
  },
  ["engineer"],
);

const plain = (structures) => structures.map((each) => each.toJSON());

test("a setpoint that is written becomes the active one", async () => {
  const { engineer } = site;
  assert.equal(await engineer.write("Kiln.Loop1.Setpoint", "Float", 212.5), "Good");
  await engineer.becomes("Kiln.Loop1.ActiveSetpoint", 212.5);
  assert.equal(await engineer.write("Oven.Loop1.Setpoint", "Int32", 175), "Good");
  await engineer.becomes("Oven.Loop1.ActiveSetpoint", 175);
});

test("text, a Boolean and an enumeration are written", async () => {
  const items = [
    ["Oven.Alarm1.Text", "String", "Too hot"],
    ["Scale.Alarm2.Enabled", "Boolean", false],
    ["Scale.Alarm2.Direction", "Int32", 1],
  ];
  assert.deepEqual(await site.engineer.writeAll(...items), ["Good", "Good", "Good"]);
  for (const [path, , value] of items) assert.equal(await site.engineer.value(path), value);
});

test("each bad write in a request gets its own status, and changes nothing", async () => {
  const { engineer } = site;
  const setpoint = "Kiln.Loop1.Setpoint";
  const before = await engineer.value(setpoint);
  const refused = [
    ["BadOutOfRange", setpoint, "Float", 451],
    ["BadOutOfRange", setpoint, "Double", NaN],
    ["BadTypeMismatch", setpoint, "String", "200"],
    ["BadTypeMismatch", setpoint, "Float", [200, 201]],
    ["BadNotWritable", "Kiln.Loop1.ProcessValue", "Float", 20],
    ["BadNodeIdUnknown", "Kiln.Loop9.Setpoint", "Float", 20],
  ];
  assert.deepEqual(
    await engineer.writeAll(...refused.map((each) => each.slice(1))),
    refused.map((each) => each[0]),
  );
  assert.equal(await engineer.value(setpoint), before);
});

test("an array of structures is written", async () => {
  const { engineer } = site;
  const path = "Kiln.Program.Segments";
  const type = await engineer.value(path, "DataType");
  const steps = [
    { setpoint: 80.5, duration: 600, contacts: 5 },
    { setpoint: 300, duration: 70_000, contacts: 0 },
  ];
  const segments = [];
  for (const step of steps)
    segments.push(await engineer.session.constructExtensionObject(type, step));
  assert.equal(await engineer.write(path, "ExtensionObject", segments), "Good");
  assert.deepEqual(plain(await engineer.value(path)).slice(0, 2), steps);
});

test("a method with no arguments acts on the instrument", async () => {
  const { engineer } = site;
  assert.notEqual(await engineer.value("Scale.Meter.Value"), 0);
  assert.equal(await engineer.call("Scale.Meter.Tare"), "Good");
  await engineer.becomes("Scale.Meter.Value", 0);
});

test("a bad argument is named", async () => {
  const { engineer } = site;
  assert.equal(await engineer.call("Oven.Program.Start"), "BadArgumentsMissing");
  for (const [status, argument] of [
    ["BadOutOfRange", variant("UInt16", 999)],
    ["BadTypeMismatch", variant("String", "1")],
  ]) {
    const result = await engineer.callResult("Oven.Program.Start", argument);
    assert.equal(result.statusCode.name, status);
    assert.deepEqual(
      result.inputArgumentResults.map((each) => each.name),
      [status],
    );
  }
  assert.equal(await engineer.value("Oven.Program.Running"), false);
});

test("a program is stored as an array of structures, read back and run", async () => {
  const { engineer } = site;
  const [, declared] = await engineer.value("Oven.Program.Store.InputArguments");
  assert.deepEqual([declared.name, declared.valueRank], ["Segments", 1]);
  const segments = [];
  for (const [setpoint, duration] of [
    [100.5, 600],
    [250, 70_000],
    [40, 60],
  ]) {
    const fields = { setpoint, duration, contacts: 3, toleranceLow: -5, toleranceHigh: 5 };
    segments.push(await engineer.session.constructExtensionObject(declared.dataType, fields));
  }
  const number = variant("UInt16", 7);
  const stored = variant("ExtensionObject", segments);
  assert.equal(await engineer.call("Oven.Program.Store", number, stored), "Good");
  const { outputArguments } = await engineer.callResult("Oven.Program.Read", number);
  assert.deepEqual(plain(outputArguments[0].value), plain(segments));
  assert.equal(await engineer.call("Oven.Program.Start", number), "Good");
  await engineer.becomes("Oven.Program.Duration", 70_660);
  assert.equal(await engineer.call("Oven.Program.Stop"), "Good");
  await engineer.becomes("Oven.Program.Running", false);
});

test("a trigger runs its method once, however often a driver rewrites its tags", async () => {
  const { engineer } = site;
  const tags = "Oven.Triggers.Program.Start";
  const scan = (run, type = "UInt16", number = 2) =>
    engineer.writeAll([`${tags}.Run`, "Boolean", run], [`${tags}.Arguments.Number`, type, number]);
  assert.deepEqual(await scan(true), ["Good", "Good"]);
  assert.equal(await engineer.value(`${tags}.Result`), "Good");
  await engineer.becomes("Oven.Program.Running", true);
  assert.equal(await engineer.value("Oven.Program.Number"), 2);
  assert.equal(await engineer.call("Oven.Program.Stop"), "Good");
  await engineer.becomes("Oven.Program.Running", false);
  for (const run of [true, true, false]) assert.deepEqual(await scan(run), ["Good", "Good"]);
  // Program 2 must not start in place of the one that was meant.
  assert.deepEqual(await scan(true, "String", "1"), ["BadArgumentsMissing", "BadTypeMismatch"]);
  assert.equal(await engineer.value("Oven.Program.Running"), false);
  const starts = async () =>
    (await site.audit("call")).filter((each) => each.node === "ns=2;s=Oven.Program.Start");
  await until(async () => (await starts()).at(-1).arguments[0] === null);
  assert.equal((await starts()).filter((each) => each.arguments[0] === 2).length, 1);
});
