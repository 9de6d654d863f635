"""The figures of a stage over all ranks, which outlast the spans that they are made from."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .events import Fields, Record, listed, numbers, rows, text, whole
from .spans import Outcome, Span

_BOOKKEEPING = ("cache", "shards")  # operators that compute nothing
_OPERATORS = 48
_KEYS = 16
_FIGURES = Fields("shuffled", "backed_up", "rows_out", "routed", "held", "spare")
_ALL, _LAST, _LAST_THREE = slice(None), slice(-1, None), slice(-3, None)


class Straggler(NamedTuple):
    """The rank that worked longest when a stage first ran, beside the mean of the others."""

    excess: float = 0.0
    """How much sooner the stage would have ended with its work spread evenly."""
    rank: int = 0
    work: float = 0.0
    others: float = 0.0
    rows: int = 0
    others_rows: float = 0.0


class Memory(NamedTuple):
    """The rank that came closest to the end of its host's memory."""

    pressure: float = 0.0
    rank: int = 0
    peak: int = 0
    spare: int = 0


@dataclass(frozen=True)
class Totals:
    start: float = float("inf")
    end: float = 0.0
    seconds: float = 0.0
    runs: int = 0
    ranks: int = 0
    work: float = 0.0
    waiting: float = 0.0
    rss: int = 0
    skew: float = 0.0
    straggler: Straggler | None = None

    def plus(self, spans: list[Span]) -> "Totals":
        """With later runs of the stage. A rank's runs add up, and the slowest rank counts."""
        if not spans:
            return self
        parts: dict[int, list[Span]] = {}
        for span in spans:
            parts.setdefault(span.rank, []).append(span)
        seconds = [sum(span.end - span.start for span in own) for own in parts.values()]
        work = sum(span.work for span in spans)
        finished = (own for own in parts.values() if not all(span.outcome for span in own))
        received = [sum(span.received for span in own) for own in finished]
        skew = max(received) * len(received) / sum(received) if sum(received) else 0.0
        return replace(
            self,
            start=min(self.start, min(span.start for span in spans)),
            end=max(self.end, max(span.end for span in spans)),
            seconds=self.seconds + max(seconds),
            runs=self.runs + max(map(len, parts.values())),
            ranks=max(self.ranks, len(parts)),
            work=self.work + work,
            waiting=self.waiting + max(0.0, sum(seconds) - work),
            rss=max(self.rss, max(span.rss for span in spans)),
            skew=max(self.skew, skew),
            straggler=self.straggler or _straggler(spans),
        )


def _straggler(spans: list[Span]) -> Straggler | None:
    """Only a rank's first run counts: survivors also do a dead rank's blocks, and are not slow."""
    ended = [span.attempt for span in spans if span.outcome != Outcome.UNFINISHED]
    attempt = min(ended, default=spans[-1].attempt)
    spans = list({span.rank: span for span in spans[::-1] if span.attempt == attempt}.values())
    top = max(spans, key=lambda span: span.work)
    # A rank that died early had more to do than it shows.
    spans = [s for s in spans if s.outcome != Outcome.UNFINISHED or s is top or not ended]
    if not (others := len(spans) - 1):
        return None
    work, rows = sum(span.work for span in spans), sum(span.rows for span in spans)
    means = (work - top.work) / others, (rows - top.rows) / others
    return Straggler(top.work - work / len(spans), top.rank, top.work, means[0], top.rows, means[1])


@dataclass(slots=True)
class Operator:
    name: str
    line: str
    seconds: float = 0.0
    rows: int = -1
    calls: int = 0


@dataclass
class Stage:
    name: str
    type: str = ""
    recovery_point: bool = False
    inputs: set[int] = field(default_factory=set)
    operators: list[str] = field(default_factory=list)
    shuffled: int = 0
    backed_up: int = 0
    line: str = ""
    measured: bool = False
    """Whether work is told apart from waiting, which an older log does not."""
    rows_in: int = 0
    rows_out: int = 0
    spilled: int = 0
    profile: dict[int, Operator] = field(default_factory=dict)
    slowest: dict[int, tuple[float, str]] = field(default_factory=dict)
    """By rank, the time and the name of a block or task; in the end only the straggler's."""
    routed: int = 0
    hot_keys: Counter[str] = field(default_factory=Counter)
    limit: int = 0
    held: int = 0
    memory: Memory = field(default_factory=Memory)
    tasks: tuple[int, int] | None = None
    """Done and total."""
    troubled: bool = False
    finished: bool = False
    spans: list[Span] = field(default_factory=list)
    folded: Totals = field(default_factory=Totals)
    """Of the spans that are no longer kept."""

    def hear(self, event: Record, span: Span, again: bool) -> None:
        """Take in a rank's `stage` event. One that is run ``again`` has counted its rows before."""
        if span.outcome:
            self.troubled = True
        else:
            self.finished = True
        if not self.type:
            self.type, self.line = text(event, "type"), text(event, "line")
            self.recovery_point = bool(event.get("recovery_point"))
            self.inputs.update(numbers(event, "inputs"))
            names = dict.fromkeys(map(str, listed(event, "operators")))
            self.operators = [name for name in names if name not in _BOOKKEEPING]
            self.limit = whole(event, "limit")
        shuffled, backed_up, rows_out, routed, held, spare = _FIGURES(event)
        self.shuffled += shuffled
        self.backed_up += backed_up
        if "waited" not in event:
            return
        self.measured = True
        self.spilled += span.spilled
        self._hear_operators(event.get("profile"), again)
        for block, seconds in rows([event.get("slowest")], 2, _ALL) if not self.tasks else ():
            if block >= 0:
                self.note_slowest(span.rank, seconds, f"block {block}")
        if not again:
            self.rows_in += span.rows
            self.rows_out += rows_out
            self.routed += routed
        for key, count in rows(event.get("hot_keys"), 2, _LAST) if routed and not again else ():
            self.hot_keys[str(key)] += count
            if len(self.hot_keys) > 4 * _KEYS:
                self.hot_keys = Counter(dict(self.hot_keys.most_common(_KEYS)))
        if held > self.held:
            self.held = held
        if spare >= 0 and (pressure := span.rss / (span.rss + spare + 1)) > self.memory.pressure:
            self.memory = Memory(pressure, span.rank, span.rss, spare)

    def _hear_operators(self, profile: Any, again: bool) -> None:
        for node, name, line, seconds, made, calls in rows(profile, 6, _LAST_THREE):
            if type(node) is not int:
                continue
            if (operator := self.profile.get(node)) is None:
                if len(self.profile) == _OPERATORS:
                    continue
                operator = self.profile[node] = Operator(str(name), "")
            operator.line = operator.line or str(line or "")
            operator.seconds += seconds
            operator.calls += calls
            if made >= 0 and not again:
                operator.rows = made if operator.rows < 0 else operator.rows + made

    def note_slowest(self, rank: int, seconds: float, name: str) -> None:
        self.slowest[rank] = max(self.slowest.get(rank, (0.0, "")), (seconds, name))

    def fold(self) -> list[Span]:
        """Keep the totals, and give up the spans."""
        spans, self.spans = self.spans, []
        self.folded = self.folded.plus(spans)
        rank = self.folded.straggler.rank if self.folded.straggler else -1
        self.slowest = {rank: self.slowest[rank]} if rank in self.slowest else {}
        return spans

    def as_json(self, totals: Totals, word: Any) -> dict[str, Any]:
        """``word`` gives a number for a text, since a loop has the same in every round."""
        per_rank = max(totals.ranks, 1)
        figures = {
            "name": word(self.name),
            "type": word(self.type),
            "line": word(self.line),
            "operators": list(map(word, self.operators)),
            "start": round(min(totals.start, totals.end), 6),
            "end": round(totals.end, 6),
            "seconds": round(totals.seconds, 6),
            "runs": totals.runs,
            "work": self.measured and round(totals.work / per_rank, 6),
            "waiting": self.measured and round(totals.waiting / per_rank, 6),
            "skew": round(totals.skew, 4),
            "rss": totals.rss,
            "folded": self.folded.runs > 0,
            "tasks": self.tasks,
            "profile": [
                [word(o.name), word(o.line), round(o.seconds, 6), o.rows, o.calls]
                for _, o in sorted(self.profile.items())
                if o.name != "shards"
            ],
            "hot_keys": self.hot_keys.most_common(3),
        }
        for name in ("recovery_point", "shuffled", "backed_up", "rows_in", "rows_out", "spilled"):
            figures[name] = getattr(self, name)
        figures["routed"] = self.routed if self.hot_keys else 0
        if self.measured and (top := totals.straggler):
            figures["busiest"] = top.rank, round(top.work, 6), round(top.others, 6)
        return {name: value for name, value in figures.items() if value}
