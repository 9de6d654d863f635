// The table of stages, and the panel on the selected one.

const orDash = (format) => (value) => (value ? format(value) : "–");
const shortLine = (line) => line && `\u2002${line.replace(/^.*\//, "").replace(", line ", ":")}`;
const COLUMNS = [
  { key: "index", title: "Stage", help: "In the order of definition" },
  { key: "start", title: "Start", help: "Since the job was started", format: (time) => `${time.toFixed(3)} s` },
  { key: "seconds", title: "Time", help: "On the slowest rank, all runs together", format: formatSeconds, total: sum },
  { key: "work", title: "Work", help: "On the mean rank", format: orDash(formatSeconds), total: sum },
  { key: "waiting", title: "Waiting", help: "For other ranks and the network, on the mean rank", format: orDash(formatSeconds), total: sum },
  { key: "runs", title: "Runs", help: "More than one if the stage was run again", format: String, total: sum },
  { key: "rows_in", title: "Rows in", help: "From sources, caches and shuffles", format: orDash(formatCount), total: sum },
  { key: "rows_out", title: "Rows out", help: "Handed to the shuffle or action that ends the stage", format: orDash(formatCount), total: sum },
  { key: "shuffled", title: "Shuffled", help: "Over all ranks", format: orDash(formatBytes), total: sum },
  { key: "backed_up", title: "Backed up", help: "Extra copies for recovery", format: orDash(formatBytes), total: sum },
  { key: "spilled", title: "Spilled", help: "Written to disk for want of memory", format: orDash(formatBytes), total: sum },
  { key: "skew", title: "Skew", help: "Most bytes that a rank received from others, over the mean", format: orDash((x) => `${x.toFixed(2)}×`), total: largest },
  { key: "rss", title: "Memory", help: "The peak on the fullest rank", format: orDash(formatBytes), total: largest },
];

class StageTable {
  static PAGE = 25;

  constructor(table) {
    this.table = table;
    this.key = "index";
    this.sign = 1;
    this.first = 0;
    byId("filter").oninput = byId("grouped").onchange = () => this.draw(0);
    this.headers = COLUMNS.map(({ key, title, help }) => (
      element("th", { title: help }, element("button", { onclick: () => this.sortBy(key) }, title))
    ));
    table.tHead.append(element("tr", {}, ...this.headers));
    this.draw(0);
    selection.listeners.push(() => this.draw(this.first));
  }

  sortBy(key) {
    const natural = key === "index" || key === "start" ? 1 : -1;
    this.sign = key === this.key ? -this.sign : natural;
    this.key = key;
    this.draw(0);
  }

  entries() {
    const wanted = byId("filter").value.trim().toLowerCase();
    const stages = run.stages.filter((stage) => (
      !wanted || [stageLabel(stage), stage.line, ...stage.operators, ...stage.profile.map((operator) => operator.line)]
        .some((text) => text.toLowerCase().includes(wanted))
    ));
    if (!byId("grouped").checked) return stages.map((stage) => ({ __proto__: stage, stage, label: stageLabel(stage) }));
    const groups = new Map(stages.map((stage) => [stage.name, []]));
    for (const stage of stages) groups.get(stage.name).push(stage);
    return [...groups].map(([name, members]) => {
      const stage = members.reduce((a, b) => (b.seconds > a.seconds ? b : a));
      const entry = { ...members[0], stage, label: `${name} (${count(members.length, "stage")})` };
      for (const { key, total } of COLUMNS) if (total) entry[key] = total(members.map((member) => member[key]));
      return entry;
    });
  }

  draw(first) {
    this.first = first;
    const entries = this.entries().sort((a, b) => this.sign * (a[this.key] - b[this.key]));
    const longest = largest(entries.map((entry) => entry.seconds)) || 1;
    COLUMNS.forEach(({ key }, column) => {
      this.headers[column].ariaSort = key !== this.key ? null : this.sign > 0 ? "ascending" : "descending";
    });
    const rows = entries.slice(first, first + StageTable.PAGE).map((entry) => element(
      "tr",
      { className: entry.stage === selection.stage ? "chosen" : "", onclick: () => selection.choose(entry.stage) },
      element("td", { title: `${entry.label} ${entry.line}` }, swatch(entry.colour), element("button", {}, entry.label), element("span", { className: "muted hint" }, shortLine(entry.line))),
      ...COLUMNS.slice(1).map(({ key, format }) => element(
        "td",
        key === "seconds" ? { className: "share", style: `background-size: ${(80 * entry.seconds) / longest}% 3px` } : {},
        format(entry[key]),
      )),
    ));
    const nothing = element("tr", {}, element("td", { className: "muted", colSpan: COLUMNS.length }, "No stages."));
    this.table.tBodies[0].replaceChildren(...(rows.length ? rows : [nothing]));
    showPager(byId("stages-pager"), first, StageTable.PAGE, entries.length, (to) => this.draw(to));
  }
}

// With many ranks, a bar stands for the most of some neighbours. `whole` is drawn pale behind it.
function rankBars(title, parts, key, format, whole = key) {
  const most = (some) => some.reduce((a, b) => (b[key] > a[key] ? b : a));
  if (!parts.length || !most(parts)[key]) return [];
  const top = most(parts);
  const scale = largest(parts.map((part) => part[whole]));
  const each = Math.ceil(parts.length / 128);
  const bars = [];
  for (let first = 0; first < parts.length; first += each) {
    const part = most(parts.slice(first, first + each));
    const rest = part[whole] - part[key];
    const bar = (amount, className) => element("i", { className, style: `height: ${(100 * amount) / scale}%` });
    bars.push(element(
      "span",
      { title: `rank ${part.rank}: ${format(part[key])}${rest > 0 ? `, waiting ${format(rest)}` : ""}` },
      ...(rest > 0 ? [bar(rest, "waiting")] : []),
      bar(part[key], ""),
    ));
  }
  return [
    element("h3", {}, title, element("span", { className: "muted" }, `most: ${format(top[key])} on rank ${top.rank}`)),
    element("div", { className: "bars" }, ...bars),
    element("div", { className: "ranks muted" }, ...[...new Set([parts[0], parts.at(-1)])].map((part) => element("span", {}, `rank ${part.rank}`))),
  ];
}

function operatorTable(stage) {
  if (!stage.profile.length) return element("p", {}, stage.operators.length ? `Fused: ${stage.operators.join(", ")}` : "");
  const longest = largest(stage.profile.map((operator) => operator.seconds)) || 1;
  const row = ({ name, line, seconds, rows, calls }) => element(
    "tr", {},
    element("td", { title: name }, name, element("span", { className: "muted hint" }, calls ? "\u2002per row" : "")),
    element("td", { className: "muted", title: line }, shortLine(line).trim()),
    element("td", { className: "share", style: `background-size: ${(80 * seconds) / longest}% 3px` }, formatSeconds(seconds)),
    element("td", {}, rows < 0 ? "–" : formatCount(rows)),
  );
  const titles = ["Operator", "Line", "Work, all ranks", "Rows out"].map((title) => element("th", {}, title));
  return element("div", { className: "wide" }, element(
    "table", { id: "operators" },
    element("thead", {}, element("tr", {}, ...titles)),
    element("tbody", {}, ...stage.profile.map(row)),
  ));
}

function remarks(stage) {
  const keys = stage.hot_keys.filter(([, rows]) => rows >= stage.routed / 50)
    .map(([key, rows]) => `${key} (${Math.round((100 * rows) / stage.routed)}%)`);
  const [rank, work, others] = stage.busiest ?? [];
  return [
    stage.tasks && `${formatCount(stage.tasks[0])} of ${count(stage.tasks[1], "task")} done`,
    keys.length && `Commonest keys: ${keys.join(", ")}`,
    stage.folded && stage.busiest && `Rank ${rank} worked longest: ${formatSeconds(work)}, against ${formatSeconds(others)} on the others.`,
    stage.folded && "In a run this large, only the longest stages are shown rank by rank.",
  ].filter(Boolean).map((text) => element("p", {}, text));
}

function showDetail(container, timeline) {
  const { stage } = selection;
  if (!stage) {
    container.replaceChildren(element("p", { className: "muted" }, "No stage ran."));
    return;
  }
  const parts = perRank(stage);
  const facts = [
    stage.type,
    stage.line,
    stage.recovery_point && "recovery point",
    stage.runs > 1 && `ran ${stage.runs} times`,
    stage.inputs.length && `reads ${stage.inputs.map((index) => `#${run.stages[index].id}`).join(", ")}`,
  ];
  const locate = () => {
    timeline.showAround(stage.start, stage.end);
    timeline.canvas.scrollIntoView({ block: "nearest" });
  };
  container.replaceChildren(
    element(
      "div", { className: "heading" },
      element("h2", {}, stageLabel(stage)),
      element("span", { className: "controls" }, element("button", { onclick: locate }, "Show in timeline")),
    ),
    element("p", { className: "muted" }, facts.filter(Boolean).join(" · ")),
    ...remarks(stage),
    operatorTable(stage),
    ...(stage.work ? rankBars("Work, and waiting", parts, "work", formatSeconds, "seconds") : rankBars("Time", parts, "seconds", formatSeconds)),
    element("div", { className: "charts" }, ...[
      rankBars("Rows in", parts, "rows", formatCount),
      rankBars("Received", parts, "received", formatBytes),
      rankBars("Spilled", parts, "spilled", formatBytes),
      rankBars("Memory", parts, "rss", formatBytes),
    ].filter((chart) => chart.length).map((chart) => element("div", {}, ...chart))),
  );
}
