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

const formatCount = (n) => n.toLocaleString("en");

// The page leaves out what is zero or empty, and has each text once.
function unpackStage(packed, index) {
  const word = (number) => run.words[number ?? 0];
  const zeros = "start end seconds runs work waiting skew rss shuffled backed_up rows_in rows_out spilled";
  const stage = { inputs: [], hot_keys: [], ...packed, index };
  for (const key of zeros.split(" ")) stage[key] ??= 0;
  for (const key of ["name", "type", "line"]) stage[key] = word(packed[key]);
  stage.operators = (packed.operators ?? []).map(word);
  stage.profile = (packed.profile ?? []).map(([name, line, seconds, rows, calls]) => (
    { name: word(name), line: word(line), seconds, rows, calls }
  ));
  stage.spans = [];
  for (let at = 0; at < (packed.spans?.length ?? 0); at += 9) {
    const [rank, offset, length, work, outcome, received, rss, rows, spilled] = packed.spans.slice(at, at + 9);
    const start = stage.start + offset / 1e6;
    stage.spans.push({
      rank, stage, outcome, received, rows, start,
      end: start + length / 1e6, work: work / 1e6, rss: rss * 1024, spilled: spilled * 1024,
    });
  }
  return stage;
}

// Each rank's part in a stage, over all the times that the stage ran.
function perRank(stage) {
  const parts = new Map();
  for (const span of stage.spans) {
    const part = parts.get(span.rank) ?? { rank: span.rank, seconds: 0, work: 0, received: 0, rows: 0, spilled: 0, rss: 0 };
    part.seconds += span.end - span.start;
    for (const key of ["work", "received", "rows", "spilled"]) part[key] += span[key];
    part.rss = Math.max(part.rss, span.rss);
    parts.set(span.rank, part);
  }
  return [...parts.values()].sort((a, b) => a.rank - b.rank);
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

run.stages = run.stages.map(unpackStage);
const stageById = new Map(run.stages.map((stage) => [stage.id, stage]));
const rowByRank = new Map(run.ranks.map((row, index) => [row.rank, Object.assign(row, { index, spans: [] })]));
for (const stage of run.stages) {
  stage.inputs = stage.inputs.filter((id) => stageById.has(id)).map((id) => stageById.get(id).index);
  for (const span of stage.spans) rowByRank.get(span.rank).spans.push(span);
}
for (const row of run.ranks) row.spans.sort((a, b) => a.start - b.start);
// In a large run, the short stages have no spans of their own, and show as each rank's load.
const foldedStages = run.stages.filter((stage) => stage.folded).sort((a, b) => a.start - b.start);
// Whether a span that has not ended is still going on.
const isRunning = (span) => Boolean(run.reload) && span.outcome === 2 && span.end >= run.seconds - 1e-3;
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
