// Simulated instruments behind a gateway that has no `security` section.

import assert from "node:assert/strict";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before } from "node:test";

import { Application } from "./client.js";
import { opcbridge, Program } from "./programs.js";
import { Proxy } from "./proxy.js";

export const PROFILES = {
  Furnace: "jumo-dicon-1000",
  Oven: "jumo-dicon-1001",
  Kiln: "jumo-dtron-304",
  Scale: "enerdis-ca2150",
  Pool: "prominent-dacb",
  Dryer: "akros",
};

// Not ASCII, because clients must agree with the gateway on how it is encoded.
const passwordOf = (user) => `${user}-paßwort`;

class Site {
  /** By device. Each has a line to itself. */
  simulators = {};
  #proxies = [];

  async open(devices, roles) {
    this.folder = await mkdtemp(join(tmpdir(), "opcbridge-interop-"));
    this.plant = join(this.folder, "plant.yaml");
    const lines = await Promise.all(Object.entries(devices).map((each) => this.#wire(...each)));
    const server = { endpoint: "opc.tcp://127.0.0.1:0" };
    const plant = { version: 1, server, lines: Object.fromEntries(lines) };
    await writeFile(this.plant, JSON.stringify(plant, null, 2));
    await this.start();
    for (const role of roles) {
      const words = ["user", "add", this.plant, role, "--role", role, "--password-stdin"];
      await opcbridge(words, passwordOf(role));
    }
    this.application = await this.newApplication("client");
  }

  async newApplication(name, keySize) {
    const application = new Application(join(this.folder, name), keySize);
    await application.create(await readFile(this.state("pki/own/certificate.der")));
    return application;
  }

  async #wire(name, keys) {
    const profile = PROFILES[name];
    const simulator = new Program(["simulate", profile, "--steady", "--no-wire-time"]);
    this.simulators[name] = simulator;
    const port = await simulator.says(/^Serving on (\S+)\n/);
    const devices = { [name]: { profile, unit_id: 1, poll: "200ms", ...keys } };
    const line = { port, baudrate: 19200, parity: "none", stopbits: 1, timeout: "1s", devices };
    return [`${name}Line`, line];
  }

  state(path) {
    return join(this.folder, "state", path);
  }

  async start() {
    this.gateway = new Program(["run", this.plant]);
    this.endpoint = await this.gateway.says(/^Serving .* at (\S+)\n/m);
    this.port = Number(new URL(this.endpoint).port);
  }

  async stop(signal) {
    this.port = undefined;
    await this.gateway.stop(signal);
    assert.doesNotMatch(this.gateway.log, /Traceback/);
  }

  async proxy() {
    this.#proxies.push(await new Proxy(() => this.port).listen());
    return this.#proxies.at(-1);
  }

  trust(application = this.application) {
    return opcbridge(["cert", "trust", this.plant, application.certificateFile]);
  }

  /** Each user is named after a role. The other options are node-opcua's. */
  connect(user, choices) {
    const { application = this.application, endpoint = this.endpoint, ...rest } = choices ?? {};
    const { password = passwordOf(user), ...options } = rest;
    return application.connect(endpoint, user && { userName: user, password }, options);
  }

  /** The instrument stops answering while `meanwhile` runs. */
  async silence(device, meanwhile) {
    const { child } = this.simulators[device];
    child.kill("SIGSTOP");
    try {
      await meanwhile();
    } finally {
      child.kill("SIGCONT");
    }
  }

  async audit(event) {
    const lines = (await readFile(this.state("audit/audit.jsonl"), "utf8")).split("\n");
    return lines
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter((each) => each.event === event);
  }

  async close() {
    try {
      await this.application?.close();
      if (this.gateway) await this.stop();
    } finally {
      this.#proxies.forEach((proxy) => proxy.close());
      const programs = [this.gateway, ...Object.values(this.simulators)];
      await Promise.all(programs.map((program) => program?.stop("SIGKILL")));
      await rm(this.folder, { recursive: true });
    }
  }
}

/**
 * A site for the tests of one file. `devices` has names from PROFILES, each with its keys for the
 * plant file. Unless `trusted` is false, `site.viewer` and the like are connected clients.
 */
export function useSite(devices, roles, { trusted = true } = {}) {
  const site = new Site();
  before(async () => {
    await site.open(devices, roles);
    if (!trusted) return;
    await site.trust();
    for (const role of roles) site[role] = await site.connect(role);
    for (const name in devices) await site[roles[0]].becomes(`${name}.Diagnostics.Online`, true);
  });
  after(() => site.close());
  return site;
}
