"use strict";
// The run, the figures derived from it, and helpers that all views share.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const OUTCOMES = ["", "interrupted", "never finished"];
const STAGE_COLOURS = 6;

const sum = (values) => values.reduce((a, b) => a + b, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const stageLabel = (stage) => `#${stage.id} ${stage.name}`;

// Strings become text nodes, so nothing from the run is ever parsed as markup.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function swatch(colour) {
  return element("span", { className: "swatch", style: `background: var(${colour})` });
}

function formatBytes(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let unit = 0;
  for (; bytes >= 999.5 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${Number(bytes.toPrecision(3))} ${units[unit]}`;
}

function formatSeconds(seconds) {
  const scales = [[7200, 3600, "h"], [120, 60, "min"], [0.9995, 1, "s"], [-Infinity, 1e-3, "ms"]];
  const [, size, unit] = scales.find(([from]) => seconds >= from);
  return `${Number((seconds / size).toPrecision(3))} ${unit}`;
}

function unpackSpans(row) {
  const spans = [];
  for (const life of row.lives) {
    let micros = 0;
    for (let at = 0; at < life.spans.length; at += 6) {
      const [wait, length, stage, outcome, received, kibibytes] = life.spans.slice(at, at + 6);
      micros += wait;
      spans.push({
        rank: row.rank, attempt: life.attempt, stage: run.stages[stage], outcome, received,
        start: micros / 1e6, end: (micros + length) / 1e6, rss: kibibytes * 1024,
      });
    }
  }
  return spans;
}

// Each rank's part in a stage, over all the times that the stage ran.
function perRank(stage) {
  const parts = new Map();
  for (const span of stage.spans) {
    const part = parts.get(span.rank) ?? { rank: span.rank, seconds: 0, received: 0, rss: 0, runs: 0 };
    part.seconds += span.end - span.start;
    part.received += span.received;
    part.rss = Math.max(part.rss, span.rss);
    part.finished ||= !span.outcome;
    part.runs++;
    parts.set(span.rank, part);
  }
  return [...parts.values()];
}

function measure(stage) {
  const parts = perRank(stage);
  const received = parts.filter((part) => part.finished).map((part) => part.received);
  stage.start = stage.spans.reduce((first, span) => Math.min(first, span.start), run.seconds);
  stage.end = largest(stage.spans.map((span) => span.end));
  stage.seconds = largest(parts.map((part) => part.seconds));
  stage.runs = largest(parts.map((part) => part.runs));
  stage.rss = largest(parts.map((part) => part.rss));
  stage.skew = sum(received) ? (largest(received) * received.length) / sum(received) : 0;
}

// The names that took the most time get a colour each.
function assignColours() {
  const seconds = new Map();
  for (const stage of run.stages) seconds.set(stage.name, (seconds.get(stage.name) ?? 0) + stage.seconds);
  const names = [...seconds.keys()].sort((a, b) => seconds.get(b) - seconds.get(a));
  const colours = new Map(names.slice(0, STAGE_COLOURS).map((name, i) => [name, `--stage-${i}`]));
  for (const stage of run.stages) stage.colour = colours.get(stage.name) ?? "--other";
  return names.length > STAGE_COLOURS ? [...colours, ["other stages", "--other"]] : [...colours];
}

run.stages.forEach((stage, index) => Object.assign(stage, { index, spans: [] }));
for (const row of run.ranks) {
  row.spans = unpackSpans(row);
  for (const span of row.spans) span.stage.spans.push(span);
}
run.stages.forEach(measure);
const stageColours = assignColours();

const selection = {
  stage: null,
  listeners: [],
  choose(stage) {
    this.stage = stage;
    for (const listener of this.listeners) listener();
  },
};

function showPager(container, first, size, total, turnTo) {
  const button = (text, ariaLabel, to) => element(
    "button", { ariaLabel, disabled: to === first, onclick: () => turnTo(to) }, text,
  );
  const last = Math.max(0, Math.ceil(total / size) - 1) * size;
  container.replaceChildren();
  if (total <= size) return;
  container.append(
    element("span", { className: "muted" }, `${first + 1}–${Math.min(total, first + size)} of ${total}\u00a0`),
    button("«", "First page", 0),
    button("‹", "Previous page", Math.max(0, first - size)),
    button("›", "Next page", Math.min(last, first + size)),
    button("»", "Last page", last),
  );
}
