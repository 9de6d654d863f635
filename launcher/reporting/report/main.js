// The summary at the top, and the wiring of the views.

const INCIDENT_COLOURS = { death: "--death", recovery: "--recovery", relaunch: "--ink", checkpoint: "--good" };
const MOST_INCIDENTS = 500;
const longestStage = run.stages.reduce((a, b) => (b.seconds > a.seconds ? b : a), run.stages[0] ?? null);
const incidents = (kind) => run.incidents.filter((incident) => incident.kind === kind);

function verdict() {
  const setbacks = [["death", "rank failure"], ["relaunch", "restart"]]
    .filter(([kind]) => incidents(kind).length)
    .map(([kind, noun]) => count(incidents(kind).length, noun))
    .join(" and ");
  const after = setbacks && ` after ${setbacks}`;
  if (run.reload) {
    const now = run.stages.filter((stage) => stage.spans.some(isRunning)).slice(0, 3);
    const where = now.map((stage) => stageLabel(stage) + (stage.tasks ? `, ${stage.tasks[0]} of ${count(stage.tasks[1], "task")} done` : ""));
    return ["", `Running${after}${where.length ? `: ${where.join("; ")}` : ""}`];
  }
  if (run.status === null) return ["", `The log ends early${after}: the job is still running, or its launcher was killed`];
  if (run.status === 0) return ["good", setbacks ? `Finished, surviving ${setbacks}` : "Finished without failures"];
  if (run.status === 75) return ["", `Suspended${after}; it can be resumed`];
  return ["bad", `Failed with status ${run.status}${after}`];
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
  const busy = sum(over("work")) + sum(over("waiting"));
  const totals = {
    "Time": formatSeconds(run.seconds),
    "Ranks": survivors === run.ranks.length ? `${survivors}` : `${run.ranks.length} → ${survivors}`,
    ...(busy ? { "Waiting in stages": `${Math.round((100 * sum(over("waiting"))) / busy)}%` } : {}),
    ...(run.redone || run.paused ? { "Work redone": formatSeconds(run.redone), "Stopped to recover": formatSeconds(run.paused) } : {}),
    "Stages": run.stages.length.toLocaleString("en"),
    "Shuffled": formatBytes(sum(over("shuffled"))),
    "Backed up": formatBytes(sum(over("backed_up"))),
    ...(sum(over("spilled")) ? { "Spilled": formatBytes(sum(over("spilled"))) } : {}),
    "Most memory on a rank": orDash(formatBytes)(largest(over("rss"))),
  };
  byId("totals").append(...Object.entries(totals).map(([name, value]) => (
    element("div", {}, element("dt", {}, name), element("dd", {}, value))
  )));
}

function showFindings() {
  const entries = run.findings.map(({ kind, title, text, stage }) => {
    const onclick = () => {
      selection.choose(stageById.get(stage));
      byId("detail").scrollIntoView({ block: "nearest" });
    };
    const heading = stage === null ? element("strong", {}, title) : element("button", { title: "Select the stage", onclick }, element("strong", {}, title));
    return element("li", { className: kind === "failure" ? "failure" : "" }, heading, element("p", {}, text));
  });
  if (!entries.length && longestStage?.seconds) {
    const share = Math.round((100 * longestStage.seconds) / Math.max(run.seconds, longestStage.seconds));
    const lead = run.stages.some((stage) => stage.work) ? "Nothing stands out. " : "";
    entries.push(element("li", { className: "calm" }, `${lead}The longest stage is ${stageLabel(longestStage)}, with ${share}% of the time.`));
  }
  byId("findings").append(...entries);
}

function showLegend() {
  const interrupted = run.ranks.some((row) => row.spans.some((span) => span.outcome && !isRunning(span)));
  const entries = [
    ...stageColours,
    ...(interrupted ? [["interrupted", "--interrupted"]] : []),
    ...Object.entries(INCIDENT_COLOURS).filter(([kind]) => incidents(kind).length),
    ...(foldedStages.length ? [["work in short stages", "--load"]] : []),
    ["outside stages", "--idle"],
  ];
  byId("legend").append(...entries.map(([name, colour]) => element("li", {}, swatch(colour), name)));
  if (run.stages.some((stage) => stage.waiting)) byId("legend").append(element("li", { className: "muted" }, "pale: waiting"));
}

function showIncidents(timeline) {
  for (const { kind, time, end, text } of run.incidents.slice(-MOST_INCIDENTS)) {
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
const stageTable = new StageTable(byId("stages"));
showSummary();
showFindings();
showLegend();
showIncidents(timeline);
selection.listeners.push(() => showDetail(byId("detail"), timeline));
const firstChoice = stageById.get(run.findings[0]?.stage) ?? longestStage;
new Reloader(timeline, stageTable, firstChoice).start();
