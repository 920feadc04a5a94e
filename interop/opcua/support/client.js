// node-opcua, with paths such as "Oven.Loop1.Setpoint" for ids and with statuses by name.

import assert from "node:assert/strict";
import { join } from "node:path";

import opcua from "node-opcua";

import { until } from "./waiting.js";

const { AttributeIds, TimestampsToReturn } = opcua;
const APPLICATION = { applicationName: "interop", applicationUri: "urn:opcbridge:interop" };

export const id = (path) =>
  opcua.resolveNodeId(typeof path === "string" && !path.includes("=") ? `ns=2;s=${path}` : path);

export const variant = (dataType, value) => ({
  dataType,
  value,
  arrayType: Array.isArray(value) ? "Array" : "Scalar",
});

/** A Good value, or else the name of its status. */
export const shown = (data) => (data.statusCode.isGood() ? data.value.value : data.statusCode.name);

/** Each client that disconnects disposes of its certificates, which the others still need. */
class SharedCertificates extends opcua.OPCUACertificateManager {
  async dispose() {}

  close() {
    this.referenceCounter = 0;
    return super.dispose();
  }
}

/** One certificate, and the clients that use it. It trusts the gateway and nothing else. */
export class Application {
  #clients = [];

  constructor(rootFolder, keySize = 2048) {
    this.certificateFile = join(rootFolder, "own/certs/interop.pem");
    this.certificates = new SharedCertificates({
      rootFolder,
      keySize,
      automaticallyAcceptUnknownCertificate: false,
    });
  }

  async create(gatewayCertificate) {
    await this.certificates.initialize();
    await this.certificates.createSelfSignedCertificate({
      applicationUri: APPLICATION.applicationUri,
      subject: "/CN=interop",
      dns: ["localhost"],
      startDate: new Date(Date.now() - 60_000),
      validity: 365,
      outputFile: this.certificateFile,
    });
    await this.certificates.trustCertificate(gatewayCertificate);
  }

  client(options) {
    const client = opcua.OPCUAClient.create({
      ...APPLICATION,
      clientCertificateManager: this.certificates,
      certificateFile: this.certificateFile,
      securityMode: opcua.MessageSecurityMode.SignAndEncrypt,
      securityPolicy: opcua.SecurityPolicy.Basic256Sha256,
      connectionStrategy: { maxRetry: 0 },
      requestedSessionTimeout: 300_000,
      // Without this, node-opcua closes a connection that is idle for a minute.
      keepSessionAlive: true,
      keepAliveInterval: 20_000,
      ...options,
    });
    this.#clients.push(client);
    return client;
  }

  async connect(endpoint, user, options) {
    const client = this.client(options);
    await client.connect(endpoint);
    const identity = user && { type: opcua.UserTokenType.UserName, ...user };
    return new Connection(client, await client.createSession(identity ?? undefined));
  }

  async close() {
    await Promise.all(this.#clients.map((client) => client.disconnect()));
    await this.certificates.close();
  }
}

class Connection {
  constructor(client, session) {
    this.client = client;
    this.session = session;
  }

  /** One attribute of many nodes, as DataValues. */
  async read(paths, attribute = "Value") {
    const wanted = paths.map((path) => ({
      nodeId: id(path),
      attributeId: AttributeIds[attribute],
    }));
    const found = [];
    while (wanted.length) found.push(...(await this.session.read(wanted.splice(0, 200))));
    return found;
  }

  async value(path, attribute) {
    return shown((await this.read([path], attribute))[0]);
  }

  becomes(path, wanted) {
    return until(async () => (await this.value(path)) === wanted, `${path} to be ${wanted}`);
  }

  async write(path, dataType, value) {
    return (await this.writeAll([path, dataType, value]))[0];
  }

  async writeAll(...items) {
    const wanted = items.map(([path, dataType, value]) => ({
      nodeId: id(path),
      attributeId: AttributeIds.Value,
      value: { value: variant(dataType, value) },
    }));
    return (await this.session.write(wanted)).map((status) => status.name);
  }

  callResult(path, ...inputArguments) {
    const objectId = id(path.slice(0, path.lastIndexOf(".")));
    return this.session.call({ objectId, methodId: id(path), inputArguments });
  }

  async call(path, ...inputArguments) {
    return (await this.callResult(path, ...inputArguments)).statusCode.name;
  }

  /** The references of each of these nodes, and how many continuation points it took. */
  async browse(nodes, referenceType = "HierarchicalReferences", browseDirection = "Forward") {
    const results = await this.session.browse(
      nodes.map((node) => ({
        nodeId: id(node),
        referenceTypeId: opcua.resolveNodeId(referenceType),
        includeSubtypes: true,
        browseDirection: opcua.BrowseDirection[browseDirection],
        resultMask: 63,
      })),
    );
    let continued = 0;
    const references = [];
    for (let page of results) {
      references.push([]);
      for (;;) {
        assert.equal(page.statusCode.name, "Good");
        references.at(-1).push(...page.references);
        if (!page.continuationPoint) break;
        page = await this.session.browseNext(page.continuationPoint, false);
        continued++;
      }
    }
    return { references, continued };
  }

  /** Everything under a node, by id. */
  async walk(top) {
    const nodes = new Map();
    let continued = 0;
    for (const waiting = [top]; waiting.length; ) {
      const step = await this.browse(waiting.splice(0, 100));
      continued += step.continued;
      for (const reference of step.references.flat()) {
        const key = reference.nodeId.toString();
        if (!nodes.has(key)) waiting.push(key);
        nodes.set(key, reference);
      }
    }
    return { nodes, continued };
  }

  subscribe() {
    return this.session.createSubscription2({
      requestedPublishingInterval: 50,
      requestedMaxKeepAliveCount: 100,
      requestedLifetimeCount: 6000,
      publishingEnabled: true,
    });
  }
}

/** What a monitored item has delivered, each as `view` shows it. The list keeps growing. */
export async function monitor(
  subscription,
  path,
  { attribute = "Value", filter, view = shown } = {},
) {
  const seen = [];
  const item = opcua.ClientMonitoredItem.create(
    subscription,
    { nodeId: id(path), attributeId: AttributeIds[attribute] },
    { samplingInterval: 0, queueSize: 100, filter },
    TimestampsToReturn.Both,
  );
  item.on("changed", (data) => seen.push(view(data)));
  await new Promise((resolve, reject) => {
    item.once("initialized", resolve).once("err", (message) => reject(new Error(message)));
  });
  return seen;
}
