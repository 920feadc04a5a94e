// Active alarms, lines and devices.

import { byId, clock, duration, link, make, setBadge, setText, syncList } from "./dom.js";
import { get } from "./gateway.js";

const ERRORS = {
  timeout: "Timeouts",
  crc: "CRC errors",
  exception: "Exceptions",
  late_reply: "Late replies",
  unexpected_reply: "Odd replies",
  stray_bytes: "Stray bytes",
  port_lost: "Port losses",
};
const SEVERITIES = [["High", "bad", 667], ["Medium", "uncertain", 334], ["Low", "", 0]];
const STATE_TONES = { online: "good", starting: "" };

export async function refresh({ history_problem: historyProblem }) {
  const { alarms, more_alarms: moreAlarms, lines, devices, more_devices: more } = await get("overview");
  syncList(byId("alarms"), alarms, (alarm) => `${alarm.device}/${alarm.name}`, alarmRow);
  setText(byId("alarms-note"), moreAlarms ? `And ${moreAlarms} more.` : alarms.length ? "" : "No alarm is active.");
  byId("alarms-note").classList.toggle("card", !alarms.length);
  setText(byId("history-problem"), historyProblem);
  syncList(byId("lines"), lines, (line) => line.name, lineCard);
  syncList(byId("devices"), devices, (device) => device.name, deviceRow);
  setText(byId("devices-note"), more ? `${more} more are listed under Values.` : "");
}

function alarmRow({ device }) {
  const [severity, message, since] = [make("span", "badge"), make("span"), make("span", "muted since")];
  const row = make("li", "", severity, link(device, "values", device), message, since);
  row.update = (alarm) => {
    const day = new Date(1000 * alarm.since).toLocaleDateString();
    const notes = [
      alarm.quality !== "Good" && "last known state",
      alarm.acknowledged ? "acknowledged" : "not acknowledged",
      `since ${day === new Date().toLocaleDateString() ? "" : `${day} `}${clock(alarm.since)}`,
    ];
    const [word, tone] = SEVERITIES.find(([, , least]) => alarm.severity >= least);
    setBadge(severity, word, tone);
    severity.title = `Severity ${alarm.severity}`;
    setText(message, alarm.message);
    setText(since, notes.filter(Boolean).join(" · "));
  };
  return row;
}

function lineCard({ name }) {
  const state = make("span", "badge");
  const port = make("p", "code muted port");
  const bar = make("span");
  const load = make("span", "figure");
  const problem = make("p", "problem");
  const counts = make("dl", "counts");
  const title = make("div", "title", make("h3", "", link(name, "frames", name)), state);
  const gauge = make("div", "load", make("span", "muted", "Load"), make("span", "bar", bar), load);
  const card = make("article", "card line", title, port, gauge, problem, counts);
  card.update = (line) => {
    if (line.problem) setBadge(state, "Port problem", "bad");
    else if (line.overloaded) setBadge(state, "Overloaded", "uncertain");
    else setBadge(state, line.open ? "Open" : "Opening", line.open ? "good" : "");
    setText(port, `${line.format} · ${line.port}`);
    setText(load, `${Math.round(100 * line.load)} %`);
    bar.style.width = `${100 * line.load}%`;
    setText(problem, line.problem);
    const errors = Object.entries(ERRORS).map(([kind, label]) => [label, line.errors[kind], true]);
    syncList(counts, [["Requests", line.requests], ...errors], ([label]) => label, counter);
  };
  return card;
}

function counter([label]) {
  const figure = make("dd", "figure");
  const pair = make("div", "", make("dt", "", label), figure);
  pair.update = ([, count, isError]) => {
    setText(figure, count.toLocaleString("en", { notation: count < 1e6 ? "standard" : "compact" }));
    figure.classList.toggle("raised", Boolean(isError && count));
  };
  return pair;
}

function deviceRow({ name }) {
  const state = make("span", "badge");
  const [profile, place] = [make("td", "muted"), make("td", "muted")];
  const [period, failed] = [make("td", "number figure"), make("td", "number figure")];
  const [error, age] = [make("span"), make("span", "muted age")];
  const row = make("tr", "", make("td", "name", link(name, "values", name)), make("td", "", state));
  row.append(profile, place, period, failed, make("td", "error", error, age));
  row.update = (device) => {
    const word = device.state[0].toUpperCase() + device.state.slice(1);
    setBadge(state, word, STATE_TONES[device.state] ?? "bad");
    setText(profile, device.profile);
    setText(place, `${device.line}, unit ${device.unit_id}`);
    setText(period, device.period ? `${Math.round(1000 * device.period)} ms` : "");
    setText(failed, device.failed);
    setText(error, device.error && `${device.error} `);
    setText(age, device.error ? `First seen ${duration(device.error_age)} ago.` : "");
  };
  return row;
}
