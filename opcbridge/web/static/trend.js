// One variable's trend: the gateway's history where there is some, then what the page has seen.
// A sample is [time, value, quality], and holds until the next. No quality means not known.

import { draw } from "./chart.js";
import { byId, setText } from "./dom.js";
import { get } from "./gateway.js";

// After this long without a sample, the trend has a hole and not a flat line.
const HOLE_SECONDS = 4;
const MOST_SAMPLES = 20000;
const [SHORTEST_FIT, LONGEST_FIT] = [30, 900];
const HISTORY_PATIENCE_MS = 30000;

const span = byId("span");
span.addEventListener("change", () => dispatchEvent(new Event("refresh")));

export class Trend {
  seen = [];
  seenAt = null;
  past = null;
  asked = null;

  constructor(id) {
    this.id = id;
  }

  show(variable) {
    const { time, unit, whole } = variable;
    const seconds = Number(span.value) || LONGEST_FIT;
    this.record(variable);
    if (variable.has_history) this.loadPast(time, seconds);
    const samples = this.samples();
    const known = Math.max(SHORTEST_FIT, time - samples[0][0]);
    const from = time - (span.value ? seconds : Math.min(known, seconds));
    draw(byId("chart"), samples, { from, to: time, unit, whole });
    const note = this.asked?.failed ? "The history cannot be read" : "Since you chose it";
    setText(byId("trend-note"), this.past ? "From the history" : note);
  }

  record({ time, number, quality }) {
    const { seen } = this;
    const pause = time - (this.seenAt ?? time);
    if (pause < 0) seen.length = 0;
    if (pause > HOLE_SECONDS) seen.push([this.seenAt, null, ""]);
    if (pause < 0 || pause > HOLE_SECONDS) this.asked = null;
    const last = seen.at(-1);
    if (last?.[1] !== number || last[2] !== quality) seen.push([time, number, quality]);
    if (seen.length > MOST_SAMPLES) seen.splice(0, MOST_SAMPLES / 10);
    this.seenAt = time;
  }

  // Not awaited by `show`: a slow disk must not hold up the live values.
  async loadPast(time, seconds) {
    const before = this.asked;
    if (before?.seconds === seconds && (before.waiting || time - before.time < Math.max(5, seconds / 100))) return;
    const asked = (this.asked = { time, seconds, waiting: true, failed: before?.failed });
    const past = await get("trend", { id: this.id, seconds }, HISTORY_PATIENCE_MS).catch(() => null);
    Object.assign(asked, { waiting: false, failed: !past });
    if (asked !== this.asked) return;
    this.past = past;
    dispatchEvent(new Event("refresh"));
  }

  samples() {
    const { past, seen } = this;
    if (!past) return seen;
    const cut = past.recording ? past.until : Math.min(past.until, seen[0][0]);
    const all = [...past.samples.filter(([time]) => time < cut), ...seen.filter(([time]) => time >= cut)];
    return all.length ? all : seen;
  }
}
