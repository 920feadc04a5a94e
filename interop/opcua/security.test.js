// From the first start to a secure connection, and what each role may do.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import opcua from "node-opcua";

import { opcbridge } from "./support/programs.js";
import { useSite } from "./support/site.js";
import { until } from "./support/waiting.js";

const { MessageSecurityMode, SecurityPolicy } = opcua;
const POLICIES = ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"];
const UNENCRYPTED = { securityMode: MessageSecurityMode.None, securityPolicy: SecurityPolicy.None };
const ROLES = ["viewer", "operator", "engineer"];

const site = useSite({ Kiln: {} }, ROLES, { trusted: false });

test("discovery offers three encrypted endpoints, each for a user name only", async () => {
  const client = site.application.client(UNENCRYPTED);
  await client.connect(site.endpoint);
  const endpoints = await client.getEndpoints();
  assert.deepEqual(
    endpoints.map((each) => each.securityPolicyUri),
    POLICIES.map((name) => SecurityPolicy[name]),
  );
  for (const each of endpoints) {
    assert.equal(each.securityMode, MessageSecurityMode.SignAndEncrypt);
    assert.deepEqual(
      each.userIdentityTokens.map((token) => token.tokenType),
      [opcua.UserTokenType.UserName],
    );
  }
  const [server] = await client.findServers();
  assert.deepEqual(server.discoveryUrls, [site.endpoint]);
});

test("every policy is refused until the certificate is trusted", async () => {
  for (const name of POLICIES) {
    const { endpoint, errors } = await site.proxy();
    const connecting = site.connect("viewer", { endpoint, securityPolicy: SecurityPolicy[name] });
    await assert.rejects(connecting, /rejected by server/);
    assert.deepEqual(errors, [opcua.StatusCodes.BadSecurityChecksFailed.value]);
  }
  const listed = await opcbridge(["cert", "list", site.plant]);
  const [, thumbprint] = /^rejected +([0-9a-f]+) +interop/m.exec(listed);
  const { fingerprint } = new X509Certificate(await readFile(site.application.certificateFile));
  assert.equal(thumbprint, fingerprint.replaceAll(":", "").toLowerCase());
  await opcbridge(["cert", "trust", site.plant, thumbprint]);
});

for (const name of POLICIES) {
  test(`${name} carries a session, also after its keys are renewed`, async () => {
    const options = { securityPolicy: SecurityPolicy[name], tokenRenewalInterval: 300 };
    const viewer = await site.connect("viewer", options);
    let renewals = 0;
    viewer.client.on("security_token_renewed", () => renewals++);
    await viewer.becomes("Kiln.Diagnostics.Online", true);
    // Large enough for several chunks in each direction.
    const wanted = Array(3000).fill({ nodeId: "ns=2;s=Kiln.Loop1.Setpoint" });
    await until(async () => {
      const values = (await viewer.session.read(wanted)).map((data) => data.value.value);
      assert.deepEqual(values, Array(3000).fill(180));
      return renewals >= 2;
    });
    await viewer.client.disconnect();
  });
}

test("a client with a 4096-bit key, which is padded differently, gets in too", async (t) => {
  const application = await site.newApplication("large key", 4096);
  t.after(() => application.close());
  const { publicKey } = new X509Certificate(await readFile(application.certificateFile));
  assert.equal(publicKey.asymmetricKeyDetails.modulusLength, 4096);
  await site.trust(application);
  for (const name of POLICIES) {
    const viewer = await site.connect("viewer", {
      application,
      securityPolicy: SecurityPolicy[name],
    });
    assert.equal(await viewer.value("Kiln.Loop1.Setpoint"), 180);
  }
});

test("no session without encryption, a user name or the right password", async () => {
  await assert.rejects(site.connect("viewer", { password: "not the one" }), /BadUserAccessDenied/);
  await assert.rejects(site.connect("admin"), /BadUserAccessDenied/);
  await assert.rejects(site.connect(null), /ANONYMOUS/);
  // The request is sent by hand, because node-opcua asks only for what an endpoint offers.
  const client = site.application.client(UNENCRYPTED);
  await client.connect(site.endpoint);
  const request = new opcua.CreateSessionRequest({ endpointUrl: site.endpoint });
  const error = await new Promise((resolve) => client.performMessageTransaction(request, resolve));
  assert.match(error.message, /BadSecurityPolicyRejected/);
});

for (const [rank, role] of ROLES.entries()) {
  test(`the ${role} is shown what that role may do, and can do no more`, async () => {
    const user = await site.connect(role);
    const answer = (allowed) => (allowed ? "Good" : "BadUserAccessDenied");
    for (const [path, least] of [
      ["Kiln.Loop1.Setpoint", 1],
      ["Kiln.Alarm1.Hysteresis", 2],
    ]) {
      const before = await user.value(path);
      assert.equal(await user.value(path, "AccessLevel"), 3);
      assert.equal(await user.value(path, "UserAccessLevel"), rank >= least ? 3 : 1);
      assert.equal(await user.write(path, "Float", before + 1), answer(rank >= least));
      assert.equal(await user.value(path), rank >= least ? before + 1 : before);
    }
    assert.equal(await user.value("Kiln.Loop1.SetAutomatic", "UserExecutable"), rank >= 1);
    assert.equal(await user.call("Kiln.Loop1.SetAutomatic"), answer(rank >= 1));
    assert.equal(await user.write("Kiln.Loop1.ActiveSetpoint", "Float", 1), "BadNotWritable");
    const mine = async () => (await site.audit("call")).find((each) => each.user === role);
    assert.equal((await until(mine)).result, answer(rank >= 1));
  });
}

test("a new role holds in a session that is open", async () => {
  const user = await site.connect("engineer");
  await opcbridge(["user", "role", site.plant, "engineer", "--role", "viewer"]);
  await until(async () => (await user.value("Kiln.Loop1.Setpoint", "UserAccessLevel")) === 1);
  assert.equal(await user.write("Kiln.Loop1.Setpoint", "Float", 1), "BadUserAccessDenied");
});
