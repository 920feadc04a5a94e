// A trend as SVG. Samples are [time, value, quality], oldest first; each holds until the next.

import { clock } from "./dom.js";

const [TOP, RIGHT, BOTTOM] = [20, 6, 20];
const TIME_STEPS = [10, 20, 30, 60, 120, 300, 900, 1800, 3600, 7200, 14400, 21600, 43200];

function shape(tag, className, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const pair of Object.entries({ class: className, ...attributes })) node.setAttribute(...pair);
  node.textContent = text;
  return node;
}

const short = (value) => String(Number(value.toPrecision(7)));

function valueTicks(low, high, whole) {
  if (high - low <= 1e-6 * Math.abs(high)) {
    const room = Math.max(1, Math.abs(high) / 100);
    [low, high] = [whole && low === 0 ? 0 : low - room, high + room];
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const round = [1, 2, 5, 10].map((each) => each * power).find((each) => 4 * each >= high - low);
  const step = whole ? Math.max(1, round) : round;
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

function timeTicks(from, to, most) {
  const step = TIME_STEPS.find((each) => each * most >= to - from) ?? TIME_STEPS.at(-1);
  const zone = 60 * new Date(1000 * to).getTimezoneOffset();
  const ticks = [];
  for (let at = Math.ceil((from - zone) / step) * step + zone; at <= to; at += step) {
    ticks.push([at, clock(at).slice(0, step < 60 ? 8 : 5)]);
  }
  return ticks;
}

function stretches(samples, from, to) {
  return samples
    .map(([start, value, quality], index) => ({ start, end: samples[index + 1]?.[0] ?? to, value, quality }))
    .filter(({ end }) => end >= from)
    .map((stretch) => ({ ...stretch, start: Math.max(stretch.start, from) }));
}

export function draw(svg, samples, { from, to, unit, whole }) {
  const { width, height } = svg.getBoundingClientRect();
  if (!width) return;
  const parts = stretches(samples, from, to);
  const good = parts.filter((part) => part.quality === "Good" && part.value !== null);
  const values = good.length ? good.map((part) => part.value) : [0];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const ticks = valueTicks(least, most, whole);
  const left = 10 + 6.6 * Math.max(...ticks.map((tick) => short(tick).length));
  const floor = height - BOTTOM;
  const x = (time) => left + ((time - from) / (to - from)) * (width - left - RIGHT);
  const y = (value) => floor - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (floor - TOP);

  const nodes = [];
  for (const tick of ticks) {
    nodes.push(shape("path", "grid", { d: `M${left} ${y(tick)}H${width - RIGHT}` }));
    if (good.length) nodes.push(shape("text", "end", { x: left - 6, y: y(tick) + 4 }, short(tick)));
  }
  for (const [time, label] of timeTicks(from, to, width / 70)) {
    if (x(time) < width - 24) nodes.push(shape("text", "middle", { x: x(time), y: height - 4 }, label));
  }
  let [path, joined] = ["", false];
  for (const { start, end, value, quality } of parts) {
    const drawn = quality === "Good" && value !== null;
    if (drawn) path += `${joined ? "L" : "M"}${x(start)} ${y(value)}H${x(end)}`;
    else if (quality) {
      const box = { x: x(start), y: TOP, width: Math.max(1, x(end) - x(start)), height: floor - TOP };
      nodes.push(shape("rect", `gap ${quality.toLowerCase()}`, box));
    }
    joined = drawn;
  }
  const range = good.length ? `${short(least)} to ${short(most)} ${unit}` : "No good value in this time";
  const readout = shape("text", "end", { x: width - RIGHT, y: 11 }, range);
  svg.replaceChildren(...nodes, shape("path", "trace", { d: path }), readout);
  svg.ariaLabel = `Trend: ${range}`;

  const point = () => {
    const time = from + ((svg.pointerAt - left) / (width - left - RIGHT)) * (to - from);
    const part = parts.find(({ start, end }) => start <= time && time <= end);
    const reading = part?.quality === "Good" && part.value !== null ? `${short(part.value)} ${unit}` : part?.quality;
    readout.textContent = reading ? `${clock(time)}  ${reading}` : range;
  };
  svg.onpointermove = svg.onpointerleave = (event) => {
    svg.pointerAt = event.type === "pointermove" ? event.clientX - svg.getBoundingClientRect().left : NaN;
    point();
  };
  point();
}
