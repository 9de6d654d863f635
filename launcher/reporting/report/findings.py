"""The few things that have made a run slow, in plain words and with the way out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .failures import Failure
from .spans import StageKey
from .stages import Stage, Totals

Figures = tuple[str, Stage, Totals]
"""With the stage's number as the page shows it."""

_MOST = 6
_SHARE = 0.1  # of the time in stages, below which nothing is worth a finding
_SECONDS = 0.1
_UNEVEN = 1.3
_HOT_SHARE = 2.0  # how many times a rank's fair share makes a key hot, unless it is half of all
_HOT_ROWS = 1000
_PYTHON_ROWS = 10_000
_PYTHON_SECONDS = 1e-4  # a call that takes longer would gain nothing from columns
_MEMORY_PRESSURE = 0.8


class Finding(NamedTuple):
    kind: str
    title: str
    text: str
    stage: str | None
    seconds: float
    """Roughly how much of the run's time is at stake."""


def findings(
    stages: Sequence[Figures], failures: Sequence[Failure], ids: Mapping[StageKey, str]
) -> list[Finding]:
    """The worst of each kind, and then the others, by the time at stake."""
    # A loop runs the same stage in every round, and is one finding.
    loops: dict[tuple[str, ...], list[Figures]] = defaultdict(list)
    for figures in stages:
        if (stage := figures[1]).measured:
            loops[stage.name, stage.line, *stage.operators].append(figures)
    total = sum(totals.seconds for _, _, totals in stages)
    least = max(_SECONDS, _SHARE * total)
    found = [
        *(f for f in _stragglers(list(loops.values())) if f.seconds >= least),
        *(f for f in _hot_keys(stages) if f.seconds >= least),
        *(f for f in _python(stages) if f.seconds >= least),
        *_memory(stages, total),
        *_failures(failures, ids, max((totals.ranks for _, _, totals in stages), default=1)),
    ]
    found.sort(key=lambda finding: -finding.seconds)
    worst = list({finding.kind: finding for finding in reversed(found)}.values())
    chosen = [*worst, *(finding for finding in found if finding not in worst)][:_MOST]
    return sorted(chosen, key=lambda finding: -finding.seconds)


def _stragglers(loops: list[list[Figures]]) -> Iterator[Finding]:
    for loop in loops:
        rounds = [(figures, top) for figures in loop if (top := figures[2].straggler)]
        excess: Counter[int] = Counter()
        for _, top in rounds:
            excess[top.rank] += top.excess  # type: ignore[assignment]
        for rank, seconds in excess.most_common(1):
            own = [(figures, top) for figures, top in rounds if top.rank == rank]
            work, others = sum(top.work for _, top in own), sum(top.others for _, top in own)
            if work < _UNEVEN * others:
                continue
            (number, stage, _), top = max(own, key=lambda pair: pair[1].excess)
            times = f" in {len(own):,} of {len(loop):,} rounds" if loop[1:] else ""
            slowest, name = stage.slowest.get(rank, (0.0, ""))
            if stage.tasks:
                cause = f"Its {name} took {_time(slowest)}. Put long tasks first, or split them."
            elif top.rows > _UNEVEN * top.others_rows:
                cause = (
                    f"It had {top.rows:,} rows, and they {top.others_rows:,.0f}. "
                    "rebalance() evens the blocks out, unless one key is the cause."
                )
            else:
                cause = f"Its {name} took {_time(slowest)}. " if name else ""
                cause += "If items differ in cost, map_tasks hands them to whichever rank is idle."
            yield Finding(
                "straggler",
                f"Rank {rank} held up {_place(number, stage)}{times}",
                f"It worked for {_time(work)}, and the others for {_time(others)} on average. "
                f"Even work would have saved {_time(seconds)}. {cause}",
                number,
                seconds,
            )


def _hot_keys(stages: Sequence[Figures]) -> Iterator[Finding]:
    hot = [figures for figures in stages if figures[1].hot_keys and figures[2].ranks > 1]
    # It is the stages after the shuffle in which one rank has all the work.
    later: Counter[str] = Counter()
    for number, stage, totals in stages if hot else ():
        context = number[: number.rfind(".") + 1]
        for source in stage.inputs:
            later[f"{context}{source}"] += totals.seconds  # type: ignore[assignment]
    found: dict[tuple[str, ...], Finding] = {}
    for number, stage, totals in hot:
        ((key, rows),) = stage.hot_keys.most_common(1)
        share = rows / max(stage.routed, rows, 1)
        if rows >= _HOT_ROWS and share >= min(0.4, _HOT_SHARE / totals.ranks):
            before = found.get(same := (stage.name, stage.line, key))
            found[same] = Finding(
                "hot key",
                f"The key {key} is hot in {_place(number, stage, itself=True)}",
                f"It has {rows:,} of the {stage.routed:,} rows that are sent ({share:.0%}), and "
                "all go to one block. reduce_by_key and aggregate combine rows before they send "
                "them, and join spreads such a key. Otherwise treat it on its own.",
                number,
                totals.seconds + later[number] + (before.seconds if before else 0),
            )
    yield from found.values()


def _python(stages: Sequence[Figures]) -> Iterator[Finding]:
    work = sum(totals.work for _, _, totals in stages)
    sums: dict[tuple[str, str], tuple[float, float, int, str]] = {}
    for number, stage, totals in stages:
        for operator in stage.profile.values():
            if operator.calls:
                key = operator.name, operator.line
                seconds, elapsed, calls, first = sums.get(key, (0.0, 0.0, 0, number))
                elapsed += operator.seconds / max(totals.ranks, 1)
                sums[key] = seconds + operator.seconds, elapsed, calls + operator.calls, first
    for (name, line), (seconds, elapsed, calls, number) in sums.items():
        if calls >= _PYTHON_ROWS and seconds <= _PYTHON_SECONDS * calls and line:
            yield Finding(
                "python",
                f"{name} ({line}) runs in Python for each row",
                f"{calls:,} rows took {_time(seconds)}, {seconds / max(work, seconds, 1e-9):.0%} "
                "of all work. Expressions with col(), column names as keys and map_batches work "
                "on whole columns.",
                number,
                elapsed,
            )


def _memory(stages: Sequence[Figures], total: float) -> Iterator[Finding]:
    if not stages:
        return
    number, stage, _ = max(stages, key=lambda figures: figures[1].memory.pressure)
    if (memory := stage.memory).pressure >= _MEMORY_PRESSURE:
        yield Finding(
            "memory",
            f"Memory nearly ran out in {_place(number, stage)}",
            f"Rank {memory.rank} reached {_size(memory.peak)}, and its host had only "
            f"{_size(memory.spare)} more for each rank. Set --memory, use more --blocks, or run "
            "fewer ranks on each host.",
            number,
            total,
        )
    number, stage, _ = max(stages, key=lambda figures: (figures[1].spilled, figures[1].held))
    spilling = [(stage, totals) for _, stage, totals in stages if stage.spilled]
    bound = f"--memory {_size(stage.limit)}" if stage.limit else "the hosts' memory"
    if spilling:
        spilled = sum(stage.spilled for stage, _ in spilling)
        yield Finding(
            "spill",
            f"Memory is at its limit: {_size(spilled)} went to disk",
            f"The data outgrew {bound}, most of all in {_place(number, stage)}. Allow more, add "
            "ranks, or let go of caches that are no longer needed.",
            number,
            sum(totals.seconds for _, totals in spilling) / 2,
        )
    elif stage.limit and stage.held >= _MEMORY_PRESSURE * stage.limit / 2:
        yield Finding(
            "spill",
            f"Memory is near its limit in {_place(number, stage)}",
            f"A rank held {_size(stage.held)} at rest. Beyond half of {bound}, data goes to disk.",
            number,
            0.0,
        )


def _failures(
    failures: Sequence[Failure], ids: Mapping[StageKey, str], ranks: int
) -> Iterator[Finding]:
    for failure in failures:
        if failure.hosts:
            cause = f"The loss of {', '.join(dict.fromkeys(failure.hosts))}"
        elif failure.dead[3:]:
            cause = f"The death of {len(failure.dead)} ranks"
        elif failure.dead:
            cause = f"The death of rank{'s' * (len(failure.dead) > 1)} "
            cause += ", ".join(map(str, sorted(failure.dead)))
        else:
            cause = "A breakdown"
        if failure.pause is None:
            text = "It has not been recovered."
        else:
            how = "The relaunch" if failure.relaunched else "Recovery"
            text = f"{how} stopped all ranks for {_time(failure.paused)}."
            if failure.rebuilt:
                text += f" {_time(failure.rebuilt)} of the work was on earlier stages and caches."
            if failure.interrupted and failure.behind is not None:
                text += f" The interrupted stage ended {_time(failure.behind)} after the failure."
        work = f"{_time(failure.redone)} of work, which is done again"
        yield Finding(
            "failure",
            f"{cause} at {_time(failure.time)} cost {work if failure.redone else 'no work'}",
            text,
            ids.get(failure.interrupted) if failure.interrupted else None,
            failure.paused + failure.redone / max(1, min(ranks, len(failure.dead))),
        )


def _place(number: str, stage: Stage, itself: bool = False) -> str:
    """The stage, and its costliest operator if that is one of the script's."""
    top = max(stage.profile.values(), key=lambda operator: operator.seconds, default=None)
    if top and 2 * top.seconds <= sum(operator.seconds for operator in stage.profile.values()):
        top = None
    if itself or top is None or stage.tasks or not top.line or top.name == stage.name:
        return f"#{number} {stage.name}" + (f" ({stage.line})" if stage.line else "")
    return f"#{number} {stage.name} (mostly {top.name}, {top.line})"


def _time(seconds: float) -> str:
    """
    >>> _time(0.000196), _time(10.84), _time(9000)
    ('0.196 ms', '10.8 s', '2.5 h')
    """
    scales = ((7200, 3600, "h"), (120, 60, "min"), (0.9995, 1, "s"), (float("-inf"), 1e-3, "ms"))
    size, unit = next((size, unit) for least, size, unit in scales if seconds >= least)
    return f"{seconds / size:.3g} {unit}"


def _size(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TiB"
