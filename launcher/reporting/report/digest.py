"""From events to what the page draws. Times become seconds since the first event.

Each event is looked at once. A large run has millions of spans, so only those of the longest stages
are kept; the others are *folded* into their stage's totals and their rank's load.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .events import Fields, Record, number, numbers, rows, text, whole
from .failures import Failure
from .findings import findings
from .spans import Begun, Life, Load, Outcome, Span, StageKey
from .stages import Operator, Stage, Totals

SPANS = 40_000
_NEWEST = 4
"""So many stages keep their spans because ranks may still be adding to them."""
_LONGEST_RUN = 1e9
_SPAN = Fields("rank", "waited", "received", "rss", "peak", "rows_in", "spilled")


@dataclass
class Incident:
    kind: str
    time: float
    text: str
    end: float | None = None


def digest(events: Iterable[Record]) -> dict[str, Any]:
    """The page's data, fit for JSON. Events of unknown kinds are ignored."""
    run = Run()
    for event in events:
        run.add(event)
    return run.as_json()


class Run:
    def __init__(self) -> None:
        self.origin = self.now = self.latest = 0.0
        self.title = "Planaria run"
        self.ending: Record | None = None
        self.stages: dict[StageKey, Stage] = {}
        self.lives: dict[tuple[int, int], Life] = {}  # by attempt and rank
        self.attempt_ends: dict[int, float] = {}
        # Every rank reports an incident; the key makes one of them.
        self.incidents: dict[tuple[Any, ...], Incident] = {}
        self.failures: list[Failure] = []
        self._current: StageKey | None = None
        self._finished_before: set[StageKey] = set()  # as of the latest failure
        self._kept: dict[StageKey, None] = {}  # the stages that have spans, newest last
        self._spans = 0
        self._load = Load()
        self._words: dict[str, int] = {"": 0}
        self._shown: dict[StageKey, tuple[Totals, dict[str, Any]]] = {}

    def add(self, event: Record) -> None:
        self.origin = self.origin or number(event, "time")
        self.now = self._moment(event, "time")
        self.latest = max(self.latest, self.now)
        attempt = whole(event, "attempt", 1)
        self.attempt_ends[attempt] = self.latest
        match event.get("kind"):
            case "stage":
                self._finish_stage(event, attempt)
            case "stage_begin":
                self._current = key = self._stage(event)
                self._life(event).begun = Begun(key, self.now, self.now)
                self._on_the_way_back(attempt, resumed=True)
            case "blocks" | "waiting" | "tasks":
                if begun := self._life(event).begun:
                    self._progress(event, begun)
            case "log":
                self.title = text(event, "command", self.title)
            case "end":
                self.ending = event
            case "hello" | "start":
                life = self._life(event)
                life.host = text(event, "host", life.host)
                self._on_the_way_back(attempt, resumed=False)
            case _:
                self._incident(event, attempt)

    def _incident(self, event: Record, attempt: int) -> None:
        match event.get("kind"):
            case "kill":
                self._death(event, whole(event, "rank"), f"was killed ({text(event, 'spec')})")
            case "frozen":
                self._death(event, whole(event, "rank"), "stopped responding")
            case "death":
                self._death(event, whole(event, "rank"), "died")
            case "failure":
                for rank in numbers(event, "dead"):
                    self._death(event, rank, "died")
            case "host_lost":
                self._failure(attempt).hosts.append(text(event, "host"))
            case "recovered":
                self._recovery(event)
            case "relaunch":
                self._relaunch(event, attempt)
            case "checkpoint":
                self._note(event, "checkpoint", f"Wrote checkpoint {whole(event, 'number')}")
            case "torn":
                self._note(
                    event, "checkpoint", f"Passed over damaged checkpoint {whole(event, 'number')}"
                )
            case "resumed" if event.get("origin") == "log":
                self._note(event, "checkpoint", "Resumed from the log")
            case "resumed" if event.get("origin") == "start":
                self._note(event, "checkpoint", "Went back to the input")
            case "resumed":
                self._note(event, "checkpoint", f"Resumed from checkpoint {whole(event, 'number')}")

    def _moment(self, event: Record, name: str) -> float:
        moment = number(event, name, self.origin + self.now) - self.origin
        return moment if 0 <= moment < _LONGEST_RUN else 0.0 if moment < 0 else _LONGEST_RUN

    def _life(self, event: Record, rank: int | None = None) -> Life:
        key = whole(event, "attempt", 1), whole(event, "rank") if rank is None else rank
        if key not in self.lives:
            self.lives[key] = Life(min(self.now, self._moment(event, "start")))
        return self.lives[key]

    def _stage(self, event: Record) -> StageKey:
        # Nodes keep their numbers in a relaunch, so a stage that runs again is the same stage.
        key = whole(event, "context", 1), whole(event, "node")
        if key not in self.stages:
            self.stages[key] = Stage(text(event, "name", "stage"))
        return key

    def _progress(self, event: Record, begun: Begun) -> None:
        if event["kind"] == "tasks":
            stage, rank = self.stages[begun.stage], whole(event, "rank")
            stage.measured, stage.tasks = True, (whole(event, "done"), whole(event, "total"))
            seconds = max(0.0, number(event, "seconds"))
            begun.tasks = (begun.tasks or 0.0) + seconds
            stage.profile.setdefault(begun.stage[1], Operator(stage.name, "")).seconds += seconds
            begun.marked = begun.waiting = self.now
            for _, since in rows([event.get("running")], 2, slice(None)):
                begun.marked, begun.waiting = self._moment({"since": since}, "since"), None
            for task, seconds in rows([event.get("longest")], 2, slice(None)):
                stage.note_slowest(rank, seconds, f"task {task}")
        elif begun.tasks is not None:
            return  # the rank waits in MPI while its task runs
        elif event["kind"] == "blocks":
            begun.marked, begun.waiting, begun.blocks = self.now, None, whole(event, "done")
        elif begun.waiting is None:
            begun.waiting = self._moment(event, "since")

    def _finish_stage(self, event: Record, attempt: int) -> None:
        rank, waited, received, rss, peak, rows_in, spilled = _SPAN(event)
        key, life = self._stage(event), self.lives.get((attempt, rank)) or self._life(event)
        begun, life.begun = life.begun, None
        start = min(self._moment(event, "start"), self.now)
        work = self.now - start
        if begun is not None and begun.tasks is not None:
            work = min(work, sum(begun.work(self.now)))
        elif waited > 0:
            work = work - waited if waited < work else 0.0
        outcome = Outcome.FINISHED if event.get("ok", True) else Outcome.INTERRUPTED
        figures = received, max(0, rss, peak), int(rank), attempt, work, rows_in, spilled
        span = Span(start, self.now, key, outcome, *figures)
        again = key in self._finished_before
        self.stages[key].hear(event, span, again)
        self._keep(span)
        if key == self._current and not span.outcome:
            self._current = None
        if self.failures and (failure := self.failures[-1]).pause:
            failure.rebuilt += work if again else min(work, max(0.0, number(event, "redone")))
            for failure in self.failures[-_NEWEST:] if not span.outcome else ():
                # If all its messages had arrived, the stage is whole without running again.
                if failure.back is None and failure.interrupted and key >= failure.interrupted:
                    failure.back = self.now if key == failure.interrupted else start

    def _keep(self, span: Span) -> None:
        self.stages[span.stage].spans.append(span)
        self._shown.pop(span.stage, None)
        self._kept.pop(span.stage, None)
        self._kept[span.stage] = None
        self._spans += 1
        if self._spans > SPANS and len(self._kept) > _NEWEST:
            for key in sorted(list(self._kept)[:-_NEWEST], key=self._interest):
                if self._spans <= SPANS * 3 // 4:
                    break
                del self._kept[key]
                self._shown.pop(key, None)
                for folded in self.stages[key].fold():
                    self._load.add(folded)
                    self._spans -= 1

    def _interest(self, key: StageKey) -> tuple[bool, float]:
        stage = self.stages[key]
        return stage.troubled, stage.spans[-1].end - stage.spans[0].start

    def _failure(self, attempt: int) -> Failure:
        """The one that is not recovered yet, or a new one."""
        if not self.failures or self.failures[-1].pause:
            self.failures.append(Failure(self.now, attempt, self._current, last_death=self.now))
            self._finished_before = {key for key, stage in self.stages.items() if stage.finished}
        return self.failures[-1]

    def _death(self, event: Record, rank: int, how: str) -> None:
        life, attempt = self._life(event, rank), whole(event, "attempt", 1)
        if life.died is None:
            life.died = self.now
            self._note(event, "death", f"Rank {rank} {how}")
            failure = self._failure(attempt)
            failure.dead.append(rank)
            failure.last_death = self.now
            failure.finished += self._cut(failure, attempt, rank, self.now)

    def _cut(self, failure: Failure, attempt: int, rank: int, end: float) -> float:
        """End the stage that a rank is in. Gives the finished work that only its host has."""
        life = self.lives[attempt, rank]
        begun, life.begun = life.begun, None
        if begun is None:
            return 0.0
        self.stages[begun.stage].troubled = True
        self._keep(_unfinished(begun, attempt, rank, end))
        finished, in_hand = begun.work(end)
        failure.in_hand += in_hand
        return finished if begun.tasks is None else 0.0

    def _recovery(self, event: Record) -> None:
        start = min(self._moment(event, "start"), self.now)
        self._life(event).recoveries.append((start, self.now))
        dead = numbers(event, "dead")
        for rank in dead:
            self._death(event, rank, "died")
        whom = ("rank " if len(dead) == 1 else "ranks ") + ", ".join(map(str, dead))
        incident = self._note(event, "recovery", f"Recovered {whom}")
        # A recovery is reported again if it later has to go further down the ladder.
        incident.text = f"Recovered {whom} by {text(event, 'by', 'unknown means')}"
        if incident.end is None or start <= incident.end:
            incident.time, incident.end = min(incident.time, start), self.now
            for failure in self.failures[-_NEWEST:]:
                if failure.attempt == whole(event, "attempt", 1) and set(dead) & set(failure.dead):
                    failure.extend_pause(start, self.now)

    def _relaunch(self, event: Record, attempt: int) -> None:
        self._note(event, "relaunch", f"Relaunched: {text(event, 'reason', 'no reason')}")
        failure, dead = self._failure(attempt), numbers(event, "dead")
        failure.relaunched, failure.dead = True, dead or failure.dead
        failure.extend_pause(failure.last_death, self.now)
        for (launch, rank), life in self.lives.items():
            if launch == attempt and life.died is None:
                finished = self._cut(failure, attempt, rank, failure.last_death)
                failure.finished += finished if rank in dead else 0.0

    def _on_the_way_back(self, attempt: int, resumed: bool) -> None:
        """A relaunch's pause lasts until the first stage or, in an idle session, the start."""
        if self.failures and (failure := self.failures[-1]).relaunched and not failure.resumed:
            if attempt > failure.attempt and (failure.interrupted or not resumed):
                failure.extend_pause(self.now, self.now)
            failure.resumed = resumed and attempt > failure.attempt

    def _note(self, event: Record, kind: str, words: str) -> Incident:
        key = whole(event, "attempt", 1), whole(event, "context", 1), words
        return self.incidents.setdefault(key, Incident(kind, self.now, words))

    def _word(self, word: str) -> int:
        return self._words.setdefault(word, len(self._words))

    def as_json(self, clock: float | None = None) -> dict[str, Any]:
        """The run so far or, if it is still going on, at this time of day. Later events leave the
        result as it is."""
        now = self.latest if clock is None else max(self.latest, clock - self.origin)
        last = max(self.attempt_ends, default=1)
        ends = self.attempt_ends | {last: now}
        running: dict[StageKey, list[Span]] = defaultdict(list)
        lives: dict[int, list[dict[str, Any]]] = defaultdict(list)
        for (attempt, rank), life in sorted(self.lives.items()):
            end = ends[attempt] if life.died is None else life.died
            lives[rank].append(_life_json(life, attempt, end))
            if life.begun:
                running[life.begun.stage].append(_unfinished(life.begun, attempt, rank, end))
        shown = {key: self._show(key, running.get(key, [])) for key in sorted(self.stages)}
        ending = self.ending
        figures = [(data["id"], self.stages[key], totals) for key, (totals, data) in shown.items()]
        ids = {key: data["id"] for key, (_, data) in shown.items()}
        return {
            "title": self.title,
            "started": self.origin,
            "seconds": now,
            "status": None if ending is None else whole(ending, "status"),
            "error": "" if ending is None else text(ending, "error"),
            "stages": [data for _, data in shown.values()],
            "words": list(self._words),
            "ranks": [
                {"rank": rank, "lives": own, "load": self._load.shades(rank)}
                for rank, own in sorted(lives.items())
            ],
            "load_step": self._load.step,
            "incidents": [
                dict(vars(i)) for i in sorted(self.incidents.values(), key=lambda i: i.time)
            ],
            "redone": sum(failure.redone for failure in self.failures),
            "paused": sum(failure.paused for failure in self.failures),
            "findings": [f._asdict() for f in findings(figures, self.failures, ids)],
        }

    def _show(self, key: StageKey, running: list[Span]) -> tuple[Totals, dict[str, Any]]:
        if key in self._shown and not running:
            return self._shown[key]
        stage, (context, node) = self.stages[key], key
        spans = stage.spans + running
        totals = stage.folded.plus(spans)
        data = stage.as_json(totals, self._word) | {"id": _id(key)}
        if inputs := sorted(stage.inputs - {node}):
            data["inputs"] = [_id((context, source)) for source in inputs]
        if spans:
            data["spans"] = _flat(spans, round(totals.start, 6))
        if running:
            self._shown.pop(key, None)
            return totals, data
        return self._shown.setdefault(key, (totals, data))


def _id(key: StageKey) -> str:
    return str(key[1]) if key[0] == 1 else f"{key[0]}.{key[1]}"


def _unfinished(begun: Begun, attempt: int, rank: int, end: float) -> Span:
    end = max(begun.start, end)
    work = min(end - begun.start, sum(begun.work(end)))
    return Span(begun.start, end, begun.stage, Outcome.UNFINISHED, 0, 0, rank, attempt, work)


def _flat(spans: list[Span], origin: float) -> list[int]:
    """One list of small integers, with times in microseconds and memory in KiB."""
    flat: list[int] = []
    for s in spans:
        times = (round(seconds * 1e6) for seconds in (s.start - origin, s.end - s.start, s.work))
        flat += s.rank, *times, s.outcome, s.received, s.rss // 1024, s.rows, s.spilled // 1024
    return flat


def _life_json(life: Life, attempt: int, end: float) -> dict[str, Any]:
    return {
        "attempt": attempt,
        "host": life.host,
        "start": life.start,
        "end": end,
        "died": life.died is not None,
        "recoveries": list(life.recoveries),
        "blocks": life.begun.blocks if life.begun else 0,
    }
