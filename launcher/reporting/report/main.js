// The summary at the top, and the wiring of the views.

const INCIDENT_COLOURS = { death: "--death", recovery: "--recovery", relaunch: "--ink", checkpoint: "--good" };
const incidents = (kind) => run.incidents.filter((incident) => incident.kind === kind);

function verdict() {
  const setbacks = [["death", "rank failure"], ["relaunch", "restart"]]
    .filter(([kind]) => incidents(kind).length)
    .map(([kind, noun]) => count(incidents(kind).length, noun))
    .join(" and ");
  const after = setbacks && ` after ${setbacks}`;
  if (run.status === null) return ["", `The log ends early${after}: the job is still running, or its launcher was killed`];
  if (run.status === 0) return ["good", setbacks ? `Finished, surviving ${setbacks}` : "Finished without failures"];
  if (run.status === 75) return ["", `Suspended${after}; it can be resumed`];
  return ["bad", `Failed with status ${run.status}${after}`];
}

// Recoveries can overlap, when a rank dies during one.
function recoverySeconds() {
  let total = 0;
  let covered = 0;
  for (const { time, end } of incidents("recovery")) {
    total += Math.max(0, end - Math.max(time, covered));
    covered = Math.max(covered, end);
  }
  return total;
}

function showSummary() {
  document.title = `${run.title} · Planaria`;
  byId("title").textContent = run.title;
  byId("started").textContent = `Planaria run${run.started ? ` · ${new Date(run.started * 1000).toLocaleString()}` : ""}`;
  [byId("verdict").className, byId("verdict").textContent] = verdict();
  Object.assign(byId("error"), { textContent: run.error, hidden: !run.error });
  const lives = run.ranks.flatMap((row) => row.lives);
  const attempt = largest(lives.map((life) => life.attempt));
  const survivors = lives.filter((life) => life.attempt === attempt && !life.died).length;
  const over = (key) => run.stages.map((stage) => stage[key]);
  const totals = {
    "Time": formatSeconds(run.seconds),
    "Ranks": survivors === run.ranks.length ? `${survivors}` : `${run.ranks.length} → ${survivors}`,
    "Recovering": orDash(formatSeconds)(recoverySeconds()),
    "Stages": run.stages.length.toLocaleString("en"),
    "Shuffled": formatBytes(sum(over("shuffled"))),
    "Backed up": formatBytes(sum(over("backed_up"))),
    "Most memory on a rank": orDash(formatBytes)(largest(over("rss"))),
  };
  byId("totals").append(...Object.entries(totals).map(([name, value]) => (
    element("div", {}, element("dt", {}, name), element("dd", {}, value))
  )));
}

function showLegend() {
  const interrupted = run.ranks.some((row) => row.spans.some((span) => span.outcome));
  const entries = [
    ...stageColours,
    ...(interrupted ? [["interrupted", "--interrupted"]] : []),
    ...Object.entries(INCIDENT_COLOURS).filter(([kind]) => incidents(kind).length),
    ["outside stages", "--idle"],
  ];
  byId("legend").append(...entries.map(([name, colour]) => element("li", {}, swatch(colour), name)));
}

function showIncidents(timeline) {
  for (const { kind, time, end, text } of run.incidents) {
    byId("incidents").append(element("li", {}, element(
      "button",
      { title: "Show in the timeline", onclick: () => timeline.showAround(time, end ?? time) },
      element("time", {}, `${time.toFixed(3)} s`),
      swatch(INCIDENT_COLOURS[kind]),
      end === null ? text : `${text} in ${formatSeconds(end - time)}`,
    )));
  }
}

const timeline = new Timeline(byId("timeline"));
byId("pan-left").onclick = () => timeline.shift(-0.5, -0.5);
byId("pan-right").onclick = () => timeline.shift(0.5, 0.5);
byId("zoom-out").onclick = () => timeline.shift(-0.5, 0.5);
byId("zoom-in").onclick = () => timeline.shift(0.25, -0.25);
byId("zoom-all").onclick = () => timeline.show(0, timeline.length);
new Dataflow(byId("dataflow"));
new StageTable(byId("stages"));
showSummary();
showLegend();
showIncidents(timeline);
selection.listeners.push(() => showDetail(byId("detail"), timeline));
selection.choose(run.stages.reduce((a, b) => (b.seconds > a.seconds ? b : a), run.stages[0] ?? null));
