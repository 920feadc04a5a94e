// What a generic client finds in a plant with all six profiles.

import assert from "node:assert/strict";
import { test } from "node:test";

import opcua from "node-opcua";
import { DataTypeFactory, getStandardDataTypeFactory } from "node-opcua-factory";
import { parseBinaryXSD } from "node-opcua-schemas";

import { id, shown } from "./support/client.js";
import { DI, loadNodesets } from "./support/nodesets.js";
import { opcbridge } from "./support/programs.js";
import { PROFILES, useSite } from "./support/site.js";

const { NodeClass } = opcua;
const DEVICE_SET = "ns=4;i=5001";

const devices = Object.fromEntries(Object.keys(PROFILES).map((name) => [name, { poll: "1s" }]));
devices.Kiln.limits = { "Loop1.Setpoint": [0, 450] };
const site = useSite(devices, ["engineer"]);

let tree;
const everything = () =>
  (tree ??= (async () => {
    site.engineer.session.requestedMaxReferencesPerNode = 12;
    return site.engineer.walk("i=84");
  })());

async function idsOf(nodeClass, namespace) {
  return [...(await everything()).nodes.values()]
    .filter((each) => each.nodeClass === nodeClass && each.nodeId.namespace === namespace)
    .map((each) => each.nodeId.toString());
}

test("browsing in small pages finds every variable and method of every profile", async () => {
  const { nodes, continued } = await everything();
  assert.ok(continued > 100, `${continued} continuation points`);
  for (const [device, name] of Object.entries(PROFILES)) {
    const { variables, methods } = JSON.parse(await opcbridge(["profiles", name, "--json"]));
    for (const [members, kind] of [
      [variables, NodeClass.Variable],
      [methods, NodeClass.Method],
    ]) {
      assert.ok(members.length);
      for (const { path } of members) {
        assert.equal(nodes.get(`ns=2;s=${device}.${path}`)?.nodeClass, kind, `${device}.${path}`);
      }
    }
  }
});

test("pages of any size give the same references", async () => {
  const { engineer } = site;
  await everything();
  const names = async (size) => {
    engineer.session.requestedMaxReferencesPerNode = size;
    const { references, continued } = await engineer.browse(["Oven"], "References", "Both");
    return { names: references[0].map((each) => each.nodeId.toString()), continued };
  };
  const [single, whole] = [await names(1), await names(0)];
  assert.deepEqual(single.names, whole.names);
  assert.deepEqual([single.continued, whole.continued], [whole.names.length - 1, 0]);
});

test("every variable of the plant has a value of its declared type and rank", async (t) => {
  const { engineer } = site;
  const variables = await idsOf(NodeClass.Variable, 2);
  const values = await engineer.read(variables);
  const [types, ranks, levels] = await Promise.all(
    ["DataType", "ValueRank", "UserAccessLevel"].map(async (attribute) =>
      (await engineer.read(variables, attribute)).map(shown),
    ),
  );
  const builtIn = {};
  const withoutValue = {};
  for (const [index, path] of variables.entries()) {
    const { statusCode, value } = values[index];
    if (!(levels[index] & 1)) {
      assert.match(statusCode.name, /^Bad(NotReadable|UserAccessDenied)$/, path);
    } else if (statusCode.isBad()) {
      withoutValue[path] = statusCode.name;
    } else {
      builtIn[types[index]] ??= await engineer.session.getBuiltInDataType(id(path));
      assert.equal(opcua.DataType[value.dataType], opcua.DataType[builtIn[types[index]]], path);
      assert.equal(value.arrayType, ranks[index] === -1 ? 0 : 1, path);
      if (value.dataType !== opcua.DataType.ExtensionObject) continue;
      for (const each of [value.value].flat()) {
        assert.equal(each.schema.dataTypeNodeId.toString(), types[index].toString(), path);
      }
    }
  }
  assert.deepEqual(withoutValue, {});
  t.diagnostic(`${variables.length} variables`);
});

test("the Server object has a value wherever it has a variable", async () => {
  const { nodes } = await site.engineer.walk("i=2253");
  const own = [...nodes.values()].filter(
    (each) => each.nodeClass === NodeClass.Variable && each.nodeId.namespace === 0,
  );
  const values = await site.engineer.read(own.map((each) => each.nodeId));
  const blank = (data) => data.statusCode.isGood() && data.value.dataType === opcua.DataType.Null;
  const names = own.filter((_, index) => blank(values[index])).map((each) => each.browseName.name);
  assert.deepEqual(names, []);
  assert.equal((await site.engineer.value("i=2256")).state, opcua.ServerState.Running);
});

test("every loop is found by its type, and has the same process value path", async () => {
  const { nodes } = await everything();
  const loops = [...nodes.values()].filter(
    (each) =>
      each.nodeId.namespace === 2 && each.typeDefinition.toString() === "ns=3;s=ControlLoopType",
  );
  const expected = { Dryer: 1, Furnace: 2, Kiln: 1, Oven: 2, Pool: 3 };
  assert.deepEqual(
    loops.map((each) => each.nodeId.value).sort(),
    Object.entries(expected).flatMap(([device, count]) =>
      Array.from({ length: count }, (_, index) => `${device}.Loop${index + 1}`),
    ),
  );
  const paths = loops.map((each) => opcua.makeBrowsePath(each.nodeId, ".3:ProcessValue"));
  for (const { targets } of await site.engineer.session.translateBrowsePath(paths)) {
    assert.equal(typeof (await site.engineer.value(targets[0].targetId.toString())), "number");
  }
});

test("each device is in DI's DeviceSet, as a subtype of DeviceType", async () => {
  const [found] = (await site.engineer.browse([DEVICE_SET])).references;
  assert.deepEqual(
    found.map((each) => each.browseName.name),
    Object.keys(PROFILES),
  );
  const types = found.map((each) => each.typeDefinition.toString());
  for (const [above] of (await site.engineer.browse(types, "HasSubtype", "Inverse")).references) {
    assert.equal(above.browseName.toString(), "4:DeviceType");
  }
  assert.equal(await site.engineer.value("Kiln.DeviceHealth"), 0);
});

test("units and ranges decode", async () => {
  const unit = await site.engineer.value("Kiln.Loop1.Output.EngineeringUnits");
  assert.equal(unit.unitId, opcua.standardUnits.percent.unitId);
  const { low, high } = await site.engineer.value("Kiln.Loop1.Setpoint.EURange");
  assert.deepEqual([low, high], [0, 450]);
});

test("an enumeration gives its names both as a definition and as a property", async () => {
  const { engineer } = site;
  const type = await engineer.value("Kiln.Loop1.ActiveParameterSet", "DataType");
  const { fields } = await engineer.value(type, "DataTypeDefinition");
  const pairs = (list) => list.map((each) => [each.value[1], each.displayName.text]);
  assert.deepEqual(pairs(fields), [
    [0, "Set 1"],
    [1, "Set 2"],
  ]);
  const { targets } = await engineer.session.translateBrowsePath(
    opcua.makeBrowsePath(type, ".EnumValues"),
  );
  assert.deepEqual(pairs(await engineer.value(targets[0].targetId.toString())), pairs(fields));
});

test("a structure decodes from its definition", async () => {
  const [first] = await site.engineer.value("Kiln.Program.Segments");
  assert.deepEqual(first.toJSON(), { setpoint: 180, duration: 30, contacts: 1 });
});

test("the type dictionary encodes each structure as its definition does", async () => {
  const { engineer } = site;
  const near = async (node, ...how) =>
    (await engineer.browse([node], ...how)).references[0].map((each) => each.nodeId);
  const dictionary = (await near("i=93", "HasComponent")).find((each) => each.namespace);
  const ids = {};
  for (const entry of await near(dictionary, "HasComponent")) {
    const [binaryEncodingNodeId] = await near(entry, "HasDescription", "Inverse");
    const [dataTypeNodeId] = await near(binaryEncodingNodeId, "HasEncoding", "Inverse");
    const none = opcua.NodeId.nullNodeId;
    const others = { xmlEncodingNodeId: none, jsonEncodingNodeId: none };
    ids[await engineer.value(entry)] = { dataTypeNodeId, binaryEncodingNodeId, ...others };
  }
  assert.deepEqual(Object.keys(ids), ["JumoDicon1001Segment", "JumoDtron304Segment"]);
  const factory = new DataTypeFactory([getStandardDataTypeFactory()]);
  const schema = (await engineer.value(dictionary)).toString();
  await parseBinaryXSD(schema, { getDataTypeAndEncodingId: (name) => ids[name] }, factory);
  const fields = { setpoint: 1.5, duration: 70_000, contacts: 3 };
  const bytes = (structure) => {
    const stream = new opcua.BinaryStream(structure.binaryStoreSize());
    structure.encode(stream);
    return stream.buffer;
  };
  for (const [name, { dataTypeNodeId }] of Object.entries(ids)) {
    const Old = factory.getStructureInfoByTypeName(name).constructor;
    const defined = await engineer.session.constructExtensionObject(dataTypeNodeId, fields);
    assert.deepEqual(bytes(new Old(fields)), bytes(defined));
  }
});

test("what the gateway serves of the standard and of DI is as in their nodesets", async (t) => {
  const space = await loadNodesets(t);
  const { engineer } = site;

  await t.test("the definitions of data types", async () => {
    const types = await idsOf(NodeClass.DataType, 0);
    const served = await engineer.read(types, "DataTypeDefinition");
    // A nodeset leaves a field's data type out if it is BaseDataType.
    const outline = ({ fields }) =>
      fields.map(({ name, value, dataType, valueRank }) =>
        value ? `${name} = ${value[1]}` : `${name}: ${dataType.value || 24}, ${valueRank}`,
      );
    let compared = 0;
    for (const [index, data] of served.entries()) {
      const official = space.findNode(types[index]);
      if (!data.statusCode.isGood() || !official) continue;
      assert.deepEqual(outline(data.value.value), outline(official.getDefinition()));
      compared++;
    }
    assert.ok(compared > 150);
  });

  await t.test("DI's ids, names, types and parents", async () => {
    assert.equal((await engineer.value("i=2255"))[4], DI);
    const served = [...(await everything()).nodes.values()].filter(
      (each) => each.nodeId.namespace === 4,
    );
    assert.ok(served.length > 20);
    const ids = served.map((each) => each.nodeId);
    const dataTypes = (await engineer.read(ids, "DataType")).map(shown);
    const parents = (await engineer.browse(ids, "HierarchicalReferences", "Inverse")).references;
    const outline = ({ browseName, nodeClass }, dataType, above) => ({
      name: [browseName.name, browseName.namespaceIndex === 0],
      nodeClass,
      dataType: dataType?.value,
      parents: above.map((each) => each.nodeId.value),
    });
    for (const [index, ours] of served.entries()) {
      const theirs = space.getNamespace(DI).findNode(`i=${ours.nodeId.value}`);
      const above = theirs.findReferencesEx(
        "HierarchicalReferences",
        opcua.BrowseDirection.Inverse,
      );
      assert.deepEqual(
        outline(ours, dataTypes[index], parents[index]),
        outline(theirs, theirs.dataType, above),
      );
    }
  });
});
