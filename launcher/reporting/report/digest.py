"""From events to what the page draws. Times become seconds since the first event."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from .events import Record, listed, number, numbers, text, whole

StageKey = tuple[int, int]  # the Context's number in the script, and the node's in the Context
_BOOKKEEPING = ("cache", "shards")  # operators that compute nothing


class Outcome(IntEnum):
    FINISHED = 0
    INTERRUPTED = 1
    UNFINISHED = 2  # the rank died, or the log ends, inside the stage


class Span(NamedTuple):
    """One rank's time in one stage."""

    start: float
    end: float
    stage: StageKey
    outcome: Outcome
    received: int = 0
    rss: int = 0


@dataclass
class Stage:
    name: str
    type: str = ""
    recovery_point: bool = False
    inputs: set[int] = field(default_factory=set)
    operators: list[str] = field(default_factory=list)
    shuffled: int = 0
    backed_up: int = 0


@dataclass
class Life:
    """One rank in one launch."""

    start: float
    host: str = ""
    died: float | None = None
    spans: list[Span] = field(default_factory=list)
    recoveries: list[tuple[float, float]] = field(default_factory=list)
    begun: dict[StageKey, float] = field(default_factory=dict)


@dataclass
class Incident:
    kind: str
    time: float
    text: str
    end: float | None = None


def digest(events: Iterable[Record]) -> dict[str, Any]:
    """The page's data, fit for JSON. Events of unknown kinds are ignored."""
    timed = sorted(events, key=lambda event: number(event, "time"))
    run = _Run(next(filter(None, (number(event, "time") for event in timed)), 0))
    for event in timed:
        run.add(event)
    return run.as_json()


class _Run:
    def __init__(self, origin: float) -> None:
        self.origin, self.now = origin, 0.0
        self.title = "Planaria run"
        self.ending: Record | None = None
        self.stages: dict[StageKey, Stage] = {}
        self.lives: dict[tuple[int, int], Life] = {}  # by attempt and rank
        self.attempt_ends: dict[int, float] = {}
        # Every rank reports an incident; the key makes one of them.
        self.incidents: dict[tuple[Any, ...], Incident] = {}

    def add(self, event: Record) -> None:
        self.now = self._moment(event, "time")
        attempt = whole(event, "attempt", 1)
        self.attempt_ends[attempt] = self.now
        match event.get("kind"):
            case "log":
                self.title = text(event, "command", self.title)
            case "end":
                self.ending = event
            case "hello" | "start":
                life = self._life(event)
                life.host = text(event, "host", life.host)
            case "stage_begin":
                self._life(event).begun[self._stage(event)] = self.now
            case "stage":
                self._finish_stage(event)
            case "kill":
                self._death(event, whole(event, "rank"), f"was killed ({text(event, 'spec')})")
            case "frozen":
                self._death(event, whole(event, "rank"), "stopped responding")
            case "death":
                self._death(event, whole(event, "rank"), "died")
            case "failure":
                for rank in numbers(event, "dead"):
                    self._death(event, rank, "died")
            case "recovered":
                self._recovery(event)
            case "relaunch":
                self._note(event, "relaunch", f"Relaunched: {text(event, 'reason', 'no reason')}")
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
        return max(0.0, number(event, name, self.origin + self.now) - self.origin)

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

    def _finish_stage(self, event: Record) -> None:
        key, life = self._stage(event), self._life(event)
        stage = self.stages[key]
        stage.type = text(event, "type", stage.type)
        stage.recovery_point |= bool(event.get("recovery_point"))
        stage.inputs.update(numbers(event, "inputs"))
        if not stage.operators:
            names = dict.fromkeys(map(str, listed(event, "operators")))
            stage.operators = [name for name in names if name not in _BOOKKEEPING]
        stage.shuffled += whole(event, "shuffled")
        stage.backed_up += whole(event, "backed_up")
        life.begun.pop(key, None)
        outcome = Outcome.FINISHED if event.get("ok", True) else Outcome.INTERRUPTED
        start = min(self._moment(event, "start"), self.now)
        life.spans.append(
            Span(start, self.now, key, outcome, whole(event, "received"), whole(event, "rss"))
        )

    def _death(self, event: Record, rank: int, how: str) -> None:
        life = self._life(event, rank)
        if life.died is None:
            life.died = self.now
            self._note(event, "death", f"Rank {rank} {how}")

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

    def _note(self, event: Record, kind: str, words: str) -> Incident:
        key = whole(event, "attempt", 1), whole(event, "context", 1), words
        return self.incidents.setdefault(key, Incident(kind, self.now, words))

    def as_json(self) -> dict[str, Any]:
        places = {key: place for place, key in enumerate(sorted(self.stages))}
        rows: dict[int, list[dict[str, Any]]] = defaultdict(list)
        for (attempt, rank), life in sorted(self.lives.items()):
            end = self.attempt_ends[attempt] if life.died is None else life.died
            rows[rank].append(_life_json(life, attempt, end, places))
        stages = [
            vars(self.stages[context, node])
            | {
                "id": str(node) if context == 1 else f"{context}.{node}",
                "inputs": sorted(
                    places[context, source]
                    for source in self.stages[context, node].inputs
                    if (context, source) in places and source != node
                ),
            }
            for context, node in places
        ]
        ending = self.ending
        return {
            "title": self.title,
            "started": self.origin,
            "seconds": self.now,
            "status": None if ending is None else whole(ending, "status"),
            "error": "" if ending is None else text(ending, "error"),
            "stages": stages,
            "ranks": [{"rank": rank, "lives": lives} for rank, lives in sorted(rows.items())],
            "incidents": [vars(i) for i in sorted(self.incidents.values(), key=lambda i: i.time)],
        }


def _life_json(life: Life, attempt: int, end: float, places: dict[StageKey, int]) -> dict[str, Any]:
    unfinished = [Span(at, max(at, end), key, Outcome.UNFINISHED) for key, at in life.begun.items()]
    # A large run has a million spans, so they are one flat list of small integers: microseconds
    # since the previous span began, microseconds taken, stage, outcome, bytes received, KiB held.
    flat: list[int] = []
    previous = 0
    for span in sorted(life.spans + unfinished):
        start, stop = round(span.start * 1e6), round(span.end * 1e6)
        stage = places[span.stage]
        flat += start - previous, stop - start, stage, span.outcome, span.received, span.rss >> 10
        previous = start
    return {
        "attempt": attempt,
        "host": life.host,
        "start": life.start,
        "end": end,
        "died": life.died is not None,
        "spans": flat,
        "recoveries": life.recoveries,
    }
