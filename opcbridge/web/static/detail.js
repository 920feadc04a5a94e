// The chosen variable: its facts, and its trend.

import { byId, doubt, duration, make, setBadge, setText, syncList } from "./dom.js";
import { get } from "./gateway.js";
import { Trend } from "./trend.js";

let chosen = { id: "" };

export function select(id) {
  if (id === chosen.id) return;
  chosen = { id, trend: new Trend(id) };
  byId("detail").hidden = !id;
  setText(byId("detail-name"), id);
  clear("");
}

function clear(note) {
  setText(byId("detail-description"), note);
  setText(byId("detail-value"), "");
  byId("facts").replaceChildren();
  byId("trend").hidden = true;
  doubt(byId("detail"));
}

export async function refresh() {
  const asked = chosen;
  if (!asked.id) return;
  const variable = await get("variable", { id: asked.id });
  if (asked !== chosen) return;
  if (!variable) return clear("The gateway has no such variable.");
  const { text, unit, quality, reason } = variable;
  setText(byId("detail-description"), variable.description);
  setText(byId("detail-value"), text === null ? reason : `${text} ${unit}`);
  byId("detail-value").classList.toggle("large", text !== null && text.length < 24);
  setBadge(byId("detail-quality"), quality, quality.toLowerCase());
  showFacts(variable);
  byId("trend").hidden = !variable.numeric;
  if (variable.numeric) chosen.trend.show(variable);
}

function showFacts(variable) {
  const facts = [
    ["NodeId", variable.node_id, "code"],
    ["Status", variable.quality === "Good" ? "" : variable.status, "code"],
    ["Cause", variable.problem],
    ["Age", variable.age === null ? "" : duration(variable.age), "age"],
    ["Address", variable.wire],
    ["Raw words", variable.raw, "code figure"],
    ["Type", `${variable.type}, ${variable.access}`],
    ["Read", variable.poll],
  ];
  const shown = facts.filter(([, text]) => text);
  syncList(byId("facts"), shown, ([label]) => label, ([label, , style]) => {
    const pair = make("div", "", make("dt", "", label), make("dd", style));
    pair.update = ([, text]) => setText(pair.lastChild, text);
    return pair;
  });
}
