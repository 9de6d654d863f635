// The page of a running job loads itself again, and keeps the reader's place in its address.

class Reloader {
  // Periods without news after which the page says so, by this clock alone: the job's may differ.
  static STALE = 30;

  constructor(timeline, table, firstChoice) {
    Object.assign(this, { timeline, table, firstChoice, touched: -Infinity });
  }

  start() {
    const place = Reloader.recall();
    this.restore(place);
    if (!run.reload) return;
    this.seen = place.seconds === run.seconds ? place.seen : Date.now();
    byId("live").hidden = false;
    if (Date.now() - this.seen > Reloader.STALE * run.reload * 1000) {
      const since = new Date((run.started + run.seconds) * 1000).toLocaleString();
      byId("stale").textContent = `Not rewritten since ${since}. The job's launcher may have been killed.`;
    }
    for (const kind of ["pointerdown", "keydown", "wheel"]) {
      addEventListener(kind, () => { this.touched = performance.now(); }, { passive: true });
    }
    setInterval(() => this.reload(), run.reload * 1000);
  }

  static recall() {
    try {
      return JSON.parse(decodeURIComponent(location.hash.slice(1))) ?? {};
    } catch {
      return {};
    }
  }

  restore({ stage, view, filter, grouped, order, scroll }) {
    const { table } = this;
    if (Array.isArray(view) && view.every(Number.isFinite)) this.timeline.show(view[0], view[1]);
    if (Array.isArray(order) && COLUMNS.some(({ key }) => key === order[0])) [table.key, table.sign, table.first] = order;
    byId("filter").value = filter ?? "";
    byId("grouped").checked = Boolean(grouped);
    this.chosen = stageById.get(stage);
    selection.choose(this.chosen ?? this.firstChoice);
    selection.listeners.push(() => { this.chosen = selection.stage; });
    if (scroll) scrollTo(0, scroll);
  }

  reload() {
    const { timeline, table } = this;
    const busy = timeline.drag || String(getSelection()) || performance.now() - this.touched < 2000;
    if (busy || !byId("follow").checked) return;
    const place = {
      seconds: run.seconds,
      seen: this.seen,
      stage: this.chosen?.id,
      view: timeline.to - timeline.from < timeline.length ? [timeline.from, timeline.to] : undefined,
      filter: byId("filter").value,
      grouped: byId("grouped").checked,
      order: [table.key, table.sign, table.first],
      scroll: scrollY,
    };
    location.replace(`#${encodeURIComponent(JSON.stringify(place))}`);
    location.reload();
  }
}
