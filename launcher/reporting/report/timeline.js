// One row per rank. A canvas, because a large run has far more spans than a page can have elements.

class Timeline {
  static LEFT = 64;
  static RIGHT = 12;
  static TOP = 24;

  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.length = Math.max(run.seconds, 1e-3);
    this.rowHeight = Math.max(3, Math.min(30, Math.floor(640 / run.ranks.length)));
    this.height = Timeline.TOP + this.rowHeight * run.ranks.length + 6;
    this.from = 0;
    this.to = this.length;
    this.drag = null;
    canvas.style.height = `${this.height}px`;
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.move(event);
    canvas.onpointerup = (event) => this.release(event);
    canvas.onpointercancel = () => { this.drag = null; this.draw(); };
    canvas.onpointerleave = () => { byId("tooltip").hidden = true; };
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.draw();
    selection.listeners.push(() => this.draw());
  }

  get plotWidth() { return Math.max(1, this.canvas.clientWidth - Timeline.LEFT - Timeline.RIGHT); }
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
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    this.drawAxes();
    pen.beginPath();
    pen.rect(Timeline.LEFT, 0, this.plotWidth + 6, this.height);
    pen.clip();
    run.ranks.forEach((row, index) => this.drawRow(row, Timeline.TOP + index * this.rowHeight));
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

  drawRow(row, top) {
    const { pen } = this;
    const gap = Math.ceil(this.rowHeight / 7);
    const y = top + gap / 2;
    const height = this.rowHeight - gap;
    const bar = (start, end, colour, least = 1) => {
      const left = Math.max(this.x(start), 0);
      const width = Math.min(this.x(end), this.canvas.width / devicePixelRatio) - left;
      if (width < 0) return;
      pen.fillStyle = this.colour(colour);
      pen.fillRect(left, y, Math.max(least, width > 4 ? width - 1 : width), height);
    };
    for (const life of row.lives) bar(life.start, life.end, "--idle");
    // Of many spans within one pixel only the first is drawn, unless something went wrong in one.
    let painted = -Infinity;
    const pixel = (this.to - this.from) / this.plotWidth;
    for (const span of row.spans) {
      if (span.end < this.from || span.start > this.to) continue;
      if (Math.abs(span.end - painted) < pixel && span.end - span.start < pixel && !span.outcome) continue;
      bar(span.start, span.end, span.outcome ? "--interrupted" : span.stage.colour);
      painted = span.end;
    }
    for (const [start, end] of row.lives.flatMap((life) => life.recoveries)) bar(start, end, "--recovery", 2);
    pen.fillStyle = this.colour("--ink");
    for (const span of selection.stage?.spans ?? []) {
      if (span.rank !== row.rank) continue;
      const width = Math.max(2, this.x(span.end) - this.x(span.start) - 1);
      pen.fillRect(this.x(span.start), y + height - Math.min(2, gap), width, Math.min(2, gap));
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
    return { row, span, time, grace, life: row.lives.findLast(within(3 * grace)) };
  }

  describe({ row, span, time, grace, life }) {
    const launch = life.attempt > 1 ? `, launch ${life.attempt}` : "";
    const lines = [`rank ${row.rank}${life.host && ` on ${life.host}`}${launch}`];
    if (life.died && Math.abs(time - life.end) <= 3 * grace) lines.push(`died at ${life.end.toFixed(3)} s`);
    const recovery = life.recoveries.find(([start, end]) => start - grace <= time && time <= end + grace);
    if (recovery) lines.push(`recovering for ${formatSeconds(recovery[1] - recovery[0])}`);
    if (span) {
      lines.push(stageLabel(span.stage), `${formatSeconds(span.end - span.start)} ${OUTCOMES[span.outcome]}`);
      if (span.rss) lines.push(`received ${formatBytes(span.received)}, memory ${formatBytes(span.rss)}`);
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
    else selection.choose(this.find(event).span?.stage ?? selection.stage);
  }
}
