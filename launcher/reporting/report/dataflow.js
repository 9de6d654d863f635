// The graph of stages, one per row with data flowing downwards, so that a long loop stays legible.

class Dataflow {
  static PAGE = 100;
  static ROW = 26;

  constructor(container) {
    this.container = container;
    this.draw(0);
    selection.listeners.push(() => this.follow());
  }

  follow() {
    if (!selection.stage) return;
    const { container } = this;
    const focused = container.contains(document.activeElement);
    this.draw(selection.stage.index - (selection.stage.index % Dataflow.PAGE));
    const row = container.querySelector(".chosen");
    const offset = row.offsetTop - container.scrollTop;
    if (offset < 0 || offset > container.clientHeight - Dataflow.ROW) {
      container.scrollTop = row.offsetTop - container.clientHeight / 2;
    }
    if (focused) row.focus({ preventScroll: true });
  }

  draw(first) {
    const page = run.stages.slice(first, first + Dataflow.PAGE);
    const inside = new Set(page.map((stage) => stage.index));
    const outside = new Set(page.flatMap((stage) => stage.inputs).filter((index) => !inside.has(index)));
    const rows = [...outside, ...inside].sort((a, b) => a - b).map((index) => run.stages[index]);
    const rowOf = new Map(rows.map((stage, row) => [stage.index, row]));
    const edges = Dataflow.directEdges(rows.map((stage) => (
      stage.inputs.filter((input) => rowOf.has(input)).map((input) => rowOf.get(input))
    )));
    const lanes = Dataflow.assignLanes(rows.length, edges);
    const pitch = Math.min(16, 240 / (largest(lanes) + 1));
    const width = 28 + largest(lanes) * pitch;
    const place = (row) => [14 + lanes[row] * pitch, (row + 0.5) * Dataflow.ROW];
    const scrolled = this.container.scrollTop;
    this.container.replaceChildren(
      ...rows.map((stage) => Dataflow.caption(stage, width, outside.has(stage.index))),
      Dataflow.picture(rows, edges, place, width),
    );
    this.container.scrollTop = first === this.first ? scrolled : 0;
    this.first = first;
    showPager(byId("dataflow-pager"), first, Dataflow.PAGE, run.stages.length, (to) => this.draw(to));
  }

  // Every round of a loop reads the same early stages, so edges that a path implies are left out.
  static directEdges(inputs) {
    const ancestors = [];
    return inputs.flatMap((sources, row) => {
      const implied = new Set(sources.flatMap((source) => ancestors[source] ?? []));
      ancestors[row] = [...new Set([...implied, ...sources])];
      return sources.filter((source) => !implied.has(source)).map((source) => [source, row]);
    });
  }

  // A stage keeps its lane down to its last reader, which takes the lane over if it can.
  static assignLanes(size, edges) {
    const lastReader = Array.from({ length: size }, (_, row) => row);
    for (const [from, to] of edges) lastReader[from] = Math.max(lastReader[from], to);
    const busyUntil = [];
    return lastReader.map((until, row) => {
      let lane = busyUntil.indexOf(row);
      if (lane < 0) lane = busyUntil.findIndex((end) => end < row);
      if (lane < 0) lane = busyUntil.length;
      busyUntil[lane] = until;
      return lane;
    });
  }

  static caption(stage, indent, outside) {
    const fused = stage.operators.filter((name) => name !== stage.name).join(", ");
    return element(
      "button",
      {
        className: stage === selection.stage ? "chosen" : outside ? "outside" : "",
        style: `padding-left: ${indent}px`,
        onclick: () => selection.choose(stage),
      },
      stageLabel(stage),
      element("span", { className: "muted hint" }, outside ? " (on another page)" : fused && `\u2002${fused}`),
    );
  }

  static picture(rows, edges, place, width) {
    const shape = (tag, attributes) => {
      const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      return node;
    };
    const near = (edge) => edge.some((row) => rows[row] === selection.stage);
    const svg = shape("svg", { width, height: rows.length * Dataflow.ROW, "aria-hidden": true });
    for (const edge of edges.sort((a, b) => near(a) - near(b))) {
      const [[x0, y0], [x1, y1]] = edge.map(place);
      const d = `M${x0} ${y0}V${y1 - Dataflow.ROW * 0.7}Q${x0} ${y1} ${x1} ${y1}`;
      svg.append(shape("path", { d, class: near(edge) ? "near" : "" }));
    }
    rows.forEach((stage, row) => {
      const [x, y] = place(row);
      if (selection.stage?.inputs.includes(stage.index)) svg.append(shape("circle", { cx: x, cy: y, r: 10, class: "read" }));
      svg.append(stage.recovery_point
        ? shape("polygon", { points: `${x - 7},${y} ${x},${y - 7} ${x + 7},${y} ${x},${y + 7}` })
        : shape("circle", { cx: x, cy: y, r: 4 }));
    });
    return svg;
  }
}
