// One row per rank. A canvas, because a large run has far more spans than a page can have elements.

class Timeline {
  static LEFT = 64;
  static RIGHT = 12;
  static TOP = 24;
  static WAITING = 0.28;

  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.length = Math.max(run.seconds, 1e-3);
    this.rowHeight = Math.max(1, Math.min(30, Math.floor(640 / run.ranks.length)));
    this.height = Timeline.TOP + this.rowHeight * run.ranks.length + 6;
    this.from = 0;
    this.to = this.length;
    this.drag = null;
    this.width = canvas.clientWidth;
    canvas.style.height = `${this.height}px`;
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.move(event);
    canvas.onpointerup = (event) => this.release(event);
    canvas.onpointercancel = () => { this.drag = null; this.draw(); };
    canvas.onpointerleave = () => { byId("tooltip").hidden = true; };
    new ResizeObserver(() => canvas.clientWidth === this.width || this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.draw();
    selection.listeners.push(() => this.draw());
  }

  get plotWidth() { return Math.max(1, this.width - Timeline.LEFT - Timeline.RIGHT); }
  x(time) { return Timeline.LEFT + ((time - this.from) / (this.to - this.from)) * this.plotWidth; }
  time(x) { return this.from + ((x - Timeline.LEFT) / this.plotWidth) * (this.to - this.from); }

  show(from, to) {
    const width = Math.min(this.length, Math.max(to - from, 1e-4));
    this.from = Math.max(0, Math.min(from, this.length - width));
    this.to = this.from + width;
    this.draw();
  }

  showAround(start, end) {
    const margin = Math.max((end - start) * 1.5, run.seconds / Math.max(20, run.stages.length / 5));
    this.show(start - margin, end + margin);
  }

  // Moves both edges by fractions of the width in view.
  shift(left, right) {
    const width = this.to - this.from;
    this.show(this.from + left * width, this.to + right * width);
  }

  draw() {
    const { canvas, pen } = this;
    const style = getComputedStyle(canvas);
    const known = {};
    this.colour = (name) => (known[name] ??= style.getPropertyValue(name));
    this.width = canvas.clientWidth; // asking for it at every bar would lay the page out each time
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    this.drawAxes();
    pen.beginPath();
    pen.rect(Timeline.LEFT, 0, this.plotWidth + 6, this.height);
    pen.clip();
    for (const row of run.ranks) for (const life of row.lives) this.bar(row, life.start, life.end, "--idle");
    this.drawLoad();
    for (const row of run.ranks) this.drawRow(row);
    this.drawSelection();
    this.drawLaunchesAndCheckpoints();
    run.ranks.forEach((row, index) => this.drawDeaths(row, Timeline.TOP + (index + 0.5) * this.rowHeight));
    if (this.drag) {
      pen.globalAlpha = 0.25;
      pen.fillStyle = this.colour("--accent");
      pen.fillRect(this.drag.from, 0, this.drag.to - this.drag.from, this.height);
    }
  }

  drawAxes() {
    const { pen } = this;
    const rough = ((this.to - this.from) * 90) / this.plotWidth;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    pen.textAlign = "center";
    for (let tick = Math.ceil(this.from / step); tick * step <= this.to; tick++) {
      const x = Math.round(this.x(tick * step));
      const label = `${(tick * step).toFixed(decimals)} s`;
      pen.fillStyle = this.colour("--line");
      pen.fillRect(x, Timeline.TOP - 6, 1, this.height);
      pen.fillStyle = this.colour("--muted");
      pen.fillText(label, Math.min(x, this.canvas.clientWidth - pen.measureText(label).width / 2), 9);
    }
    pen.textAlign = "right";
    const every = 2 ** Math.max(0, Math.ceil(Math.log2(14 / this.rowHeight)));
    run.ranks.forEach((row, index) => {
      const y = Timeline.TOP + (index + 0.5) * this.rowHeight;
      if (index % every === 0) pen.fillText(`rank ${row.rank}`, Timeline.LEFT - 8, y);
    });
    pen.textAlign = "left";
  }

  get gap() { return this.rowHeight > 2 ? Math.ceil(this.rowHeight / 7) : 0; }

  bar(row, start, end, colour, least = 1) {
    const left = Math.max(this.x(start), 0);
    const width = Math.min(this.x(end), this.width) - left;
    if (width < 0) return;
    const top = Timeline.TOP + row.index * this.rowHeight + this.gap / 2;
    this.pen.fillStyle = this.colour(colour);
    this.pen.fillRect(left, top, Math.max(least, width > 4 ? width - 1 : width), this.rowHeight - this.gap);
  }

  // One pixel for each rank and bin, stretched over the plot: the more work, the stronger.
  drawLoad() {
    const bins = largest(run.ranks.map((row) => row.load.length));
    if (!bins) return;
    const colour = this.colour("--load");
    if (this.loadColour !== colour) {
      const image = new ImageData(bins, run.ranks.length);
      const [red, green, blue] = colour.match(/\w\w/g).map((hex) => parseInt(hex, 16));
      const pixels = new Uint32Array(image.data.buffer);
      const shades = Array.from({ length: 10 }, (_, ninths) => (
        new Uint32Array(Uint8Array.of(red, green, blue, Math.round((255 * ninths) / 9)).buffer)[0]
      ));
      for (const { load, index } of run.ranks) {
        for (let bin = 0; bin < load.length; bin++) pixels[index * bins + bin] = shades[load[bin]];
      }
      this.load = element("canvas", { width: bins, height: run.ranks.length });
      this.load.getContext("2d").putImageData(image, 0, 0);
      this.loadColour = colour;
    }
    // Only the bins in view, since far into a zoom the whole would be millions of pixels wide.
    const first = Math.min(bins - 1, Math.floor(this.from / run.load_step));
    const shown = Math.min(bins, Math.ceil(this.to / run.load_step)) - first;
    const [left, right] = [first, first + shown].map((bin) => this.x(bin * run.load_step));
    this.pen.imageSmoothingEnabled = false;
    this.pen.drawImage(this.load, first, 0, shown, run.ranks.length, left, Timeline.TOP, right - left, this.rowHeight * run.ranks.length);
    let painted = -Infinity;
    for (const stage of foldedStages) {
      if (stage.end < this.from || stage.start > this.to || this.x(stage.end) < painted + 1) continue;
      const from = Math.max(0, this.x(stage.start));
      painted = Math.min(this.x(stage.end), this.width);
      this.pen.fillStyle = this.colour(stage.colour);
      this.pen.fillRect(from, Timeline.TOP - 5, Math.max(1, painted - from), 4);
    }
  }

  drawRow(row) {
    const { pen } = this;
    // Of many spans within one pixel only the first is drawn, unless something went wrong in one.
    let painted = -Infinity;
    const pixel = (this.to - this.from) / this.plotWidth;
    for (const span of row.spans) {
      if (span.end < this.from || span.start > this.to) continue;
      const length = span.end - span.start;
      if (Math.abs(span.end - painted) < pixel && length < pixel && !span.outcome) continue;
      const colour = span.outcome && !isRunning(span) ? "--interrupted" : span.stage.colour;
      // A rank works on its blocks first, and then waits for the others.
      if (length - span.work >= pixel) {
        pen.globalAlpha = Timeline.WAITING;
        this.bar(row, span.start, span.end, colour);
        pen.globalAlpha = 1;
      }
      this.bar(row, span.start, span.start + span.work, colour);
      painted = span.end;
    }
    for (const life of row.lives) for (const [start, end] of life.recoveries) this.bar(row, start, end, "--recovery", 2);
  }

  drawSelection() {
    const { pen } = this;
    const { stage } = selection;
    if (!stage) return;
    const line = (from, to, y, height) => {
      const left = Math.max(this.x(from), -2);
      pen.fillRect(left, y, Math.max(2, Math.min(this.x(to), this.width) - left - 1), height);
    };
    pen.fillStyle = this.colour("--ink");
    if (stage.folded || !this.gap) return line(stage.start, stage.end, Timeline.TOP - 8, 2);
    const height = Math.min(2, this.gap);
    for (const span of stage.spans) {
      const bottom = Timeline.TOP + (rowByRank.get(span.rank).index + 1) * this.rowHeight - this.gap / 2;
      line(span.start, span.end, bottom - height, height);
    }
  }

  drawLaunchesAndCheckpoints() {
    for (const { kind, time } of run.incidents) {
      this.pen.fillStyle = this.colour(kind === "relaunch" ? "--ink" : "--good");
      if (kind === "relaunch") this.pen.fillRect(this.x(time) - 1, Timeline.TOP - 6, 2, this.height);
      if (kind === "checkpoint") this.pen.fillRect(this.x(time) - 3, Timeline.TOP - 7, 6, 6);
    }
  }

  drawDeaths(row, y) {
    const { pen } = this;
    const arm = Math.max(4, this.rowHeight / 5);
    for (const life of row.lives.filter((life) => life.died)) {
      const x = this.x(life.end);
      pen.beginPath();
      for (const sign of [-1, 1]) {
        pen.moveTo(x - arm, y - sign * arm);
        pen.lineTo(x + arm, y + sign * arm);
      }
      pen.lineCap = "round";
      for (const [colour, width] of [["--card", 6], ["--death", 3]]) {
        pen.strokeStyle = this.colour(colour);
        pen.lineWidth = width;
        pen.stroke();
      }
    }
  }

  // The row, life and span under the pointer, with two pixels of grace for thin spans.
  find(event) {
    const row = run.ranks[Math.floor((event.offsetY - Timeline.TOP) / this.rowHeight)];
    if (!row || event.offsetX < Timeline.LEFT) return {};
    const time = this.time(event.offsetX);
    const grace = this.time(event.offsetX + 2) - time;
    const within = (slack) => ({ start, end }) => start - slack <= time && time <= end + slack;
    const span = row.spans.findLast(within(0)) ?? row.spans.findLast(within(grace));
    const stage = span?.stage ?? foldedStages.findLast(within(0)) ?? foldedStages.findLast(within(grace));
    return { row, span, stage, time, grace, life: row.lives.findLast(within(3 * grace)) };
  }

  describe({ row, span, stage, time, grace, life }) {
    const launch = life.attempt > 1 ? `, launch ${life.attempt}` : "";
    const lines = [`rank ${row.rank}${life.host && ` on ${life.host}`}${launch}`];
    if (life.died && Math.abs(time - life.end) <= 3 * grace) lines.push(`died at ${life.end.toFixed(3)} s`);
    const recovery = life.recoveries.find(([start, end]) => start - grace <= time && time <= end + grace);
    if (recovery) lines.push(`recovering for ${formatSeconds(recovery[1] - recovery[0])}`);
    if (span) {
      const length = span.end - span.start;
      const state = isRunning(span) ? `so far, ${count(life.blocks, "block")} done` : OUTCOMES[span.outcome];
      lines.push(stageLabel(stage), `${formatSeconds(length)} ${state}`);
      if (stage.work) lines.push(`work ${formatSeconds(span.work)}, waiting ${formatSeconds(Math.max(0, length - span.work))}`);
      if (span.rows) lines.push(`${count(span.rows, "row")} in`);
      if (span.rss) lines.push(`received ${formatBytes(span.received)}, memory ${formatBytes(span.rss)}`);
    } else if (stage) {
      const ninths = row.load[Math.floor(time / run.load_step)] ?? 0;
      lines.push(stageLabel(stage), `at work about ${Math.round((10 * ninths) / 9) * 10}% of the time here`);
    }
    return lines.join("\n");
  }

  press(event) {
    if (event.button !== 0) return;
    this.drag = { from: event.offsetX, to: event.offsetX };
    this.canvas.setPointerCapture(event.pointerId);
  }

  move(event) {
    const tooltip = byId("tooltip");
    const found = this.drag ? {} : this.find(event);
    tooltip.hidden = !found.life;
    if (this.drag) {
      this.drag.to = event.offsetX;
      this.draw();
    } else if (found.life) {
      tooltip.textContent = this.describe(found);
      tooltip.style.left = "0";
      tooltip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 20))}px`;
      tooltip.style.top = `${Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight - 4)}px`;
    }
  }

  release(event) {
    if (!this.drag) return;
    const [left, right] = [this.drag.from, event.offsetX].sort((a, b) => a - b);
    this.drag = null;
    if (right - left > 4) this.show(this.time(left), this.time(right));
    else selection.choose(this.find(event).stage ?? selection.stage);
  }
}
