"""Joins by columns, and the choice of how their rows meet.

That choice follows from the data and the number of blocks alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import add
from typing import Any

import numpy as np
import pyarrow as pa

from ...columns import Columns, take
from ..keyed.arrow.groups import group_rows
from ..keyed.arrow.keys import ByKey, Key, all_valid, hashes_alike, meeting_type
from ..keyed.shuffle import budget_for, chunk_for, chunks, loaded, scatter, weight
from .arguments import require_names
from .expressions.terms import Term, columns_in, implied, renamed
from .hot_keys import SAMPLES_PER_BLOCK, HotKeys, Spreading, choose_hot_keys, sample_keys
from .matching import LEFT, RIGHT, Matching, gives_pairs, keeps
from .plan import Built, Facts, Plan, Planner
from .rows import fields, narrowed, placed_as

BROADCAST_BYTES = 64 << 20
"""The most that a broadcast side weighs, with its index."""
_ALWAYS_BROADCAST_BYTES = 1 << 20
_INDEX_BYTES = 32


class Join(Plan):
    def __init__(
        self, left: Plan, right: Plan, on: list[str], other_on: list[str], how: str, suffix: str
    ) -> None:
        require_names(left.schema.names, on)
        require_names(right.schema.names, other_on)
        pairs = list(zip(on, other_on, strict=True))
        types = tuple(_key_type(left.schema.field(a), right.schema.field(b)) for a, b in pairs)
        self.how, self.keys = how, (Key(tuple(on), types), Key(tuple(other_on), types))
        self.outputs: dict[str, tuple[str | None, str | None]] = {}
        shared = {a: kind for (a, b), kind in zip(pairs, types, strict=True) if a == b}
        result = []
        for field in left.schema:
            is_either = field.name in shared and keeps(how, RIGHT)
            self.outputs[field.name] = field.name, field.name if is_either else None
            if is_either and right.schema.field(field.name).type != field.type:
                field = field.with_type(shared[field.name])
            result.append(field.with_nullable(field.nullable or keeps(how, RIGHT)))
        for field in right.schema if gives_pairs(how) else ():
            if field.name not in shared:
                name = field.name + suffix if field.name in left.schema.names else field.name
                if name in self.outputs:
                    raise ValueError(f"The join has two columns {name!r}; pass another suffix.")
                self.outputs[name] = None, field.name
                result.append(pa.field(name, field.type, field.nullable or keeps(how, LEFT)))
        super().__init__(pa.schema(result), left, right)

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        sources = [[self.outputs[name][side] for name in names] for side in (LEFT, RIGHT)]
        return [
            [*key.names, *(name for name in own if name is not None)]
            for key, own in zip(self.keys, sources, strict=True)
        ]

    def build(self, planner: Planner, names: list[str], conditions: list[Term]) -> Built:
        early: tuple[list[Term], list[Term]] = [], []
        late = list(conditions)
        for side in (LEFT, RIGHT):
            sources = self._sources(side)
            for condition in (
                conditions if self.how == "anti" or not keeps(self.how, 1 - side) else ()
            ):
                if (part := implied(condition, sources)) is not None and columns_in(part):
                    early[side].append(renamed(part, sources))
                    late = [c for c in late if c is not part]
        made = list(dict.fromkeys([*names, *columns_in(*late)]))
        sides = list(map(planner.build, self.inputs, self.needs(made), early))
        budget = budget_for(sides[LEFT].dia.ctx.working_memory)
        outputs = {name: self.outputs[name] for name in made}
        work = Matching(self.how, self.keys, outputs, fields(self.schema, made), budget)
        return narrowed(_Meeting(work, sides).result(), names, late)

    def _sources(self, side: int) -> dict[str, str]:
        """The columns that come from this side alone."""
        alone = {name: pair[side] for name, pair in self.outputs.items() if pair[1 - side] is None}
        return {name: source for name, source in alone.items() if source is not None}


@dataclass
class _Meeting:
    """Brings the two sides together."""

    work: Matching
    sides: list[Built]

    def result(self) -> Built:
        orders = list(map(self._placed_order, (LEFT, RIGHT)))
        if orders[LEFT] is not None and orders[LEFT] == orders[RIGHT]:
            return self._shuffled(orders, None)
        sizes: dict[int, int] = {}
        for side in sorted((RIGHT, LEFT), key=lambda side: self.sides[side].facts.rows):
            sizes[side] = self._measure(side)
            small = min(sizes, key=sizes.__getitem__)
            if self._is_small(small, sizes[small]):
                return self._broadcast(small)
        if self.work.how == "cross":
            return self._everywhere(small)
        return self._shuffled(orders, self._hot_keys())

    @property
    def _ctx(self) -> Any:
        return self.sides[LEFT].dia.ctx

    def _placed_order(self, side: int) -> list[int] | None:
        """The order of the keys by whose hash this side lies already, if it does."""
        facts, key = self.sides[side].facts, self.work.keys[side]
        if not facts.placed or sorted(facts.placed) != sorted(key.names):
            return None
        types = [facts.schema.field(name).type for name in key.names]
        is_alike = all(map(hashes_alike, types, key.types or ()))
        return list(map(key.names.index, facts.placed)) if is_alike else None

    def _measure(self, side: int) -> int:
        built = self.sides[side]
        dia = built.dia.cached()
        rows, size = dia.summarize(_size, np.add, name="measure").value().tolist()
        kept = min(built.facts.kept * rows / max(built.facts.rows, 1), 1) or built.facts.kept
        self.sides[side] = built.then(dia, rows=rows, kept=kept)
        return size + _INDEX_BYTES * rows

    def _is_small(self, side: int, size: int) -> bool:
        # A copy per rank must cost no more than moving the other side; a rank has about 4 blocks.
        copies = self.sides[side].facts.rows * (self._ctx.blocks / 8 - 1)
        pays = size <= _ALWAYS_BROADCAST_BYTES or copies <= self.sides[1 - side].facts.rows
        fits = size <= min(BROADCAST_BYTES, self.work.budget or BROADCAST_BYTES)
        return fits and (pays or self.work.how == "cross")

    def _broadcast(self, side: int) -> Built:
        work, small, large = self.work, self.sides[side], self.sides[1 - side]
        label = f"{work.how} join, broadcast of the {('left', 'right')[side]} side"
        finish = partial(work.indexed, side, small.facts.schema)
        name = f"broadcast({small.facts.rows} rows)"
        held = small.dia.summarize(_listed, add, finish=finish, name=name)
        if not work.lists_held(side):
            dia = large.dia.map_blocks(partial(work.past_broadcast, side), held, name=label)
            return self._built(dia, 1 - side, large.facts.placed)
        source = large.dia.cached() if gives_pairs(work.how) else large.dia
        hits = source.summarize(partial(work.hits, side), np.logical_or, held, name="find matches")
        if gives_pairs(work.how):
            dia = source.map_blocks(partial(work.past_broadcast, side), held, name=label)
        else:
            dia = self._ctx.generate_blocks(_nothing, name=label)
        rest = partial(work.rest_of_broadcast, side, self._ctx.blocks)
        return self._built(dia.map_blocks(rest, held, hits, name="broadcast rows"), side, ())

    def _everywhere(self, side: int) -> Built:
        send = partial(_send_to_all, self._ctx.blocks, self.work.budget)
        dias = [built.dia for built in self.sides]
        dias[side] = dias[side].exchange(send, _receive, name="copy to all blocks")
        dia = dias[LEFT].map_blocks(self.work.in_block, dias[RIGHT], name="cross join")
        return self._built(dia, 1 - side, ())

    def _hot_keys(self) -> Any:
        """A `Summary` of `HotKeys`, if there are any."""
        # Rows on the right of a semi or anti join count once per key, so they are never many.
        left, *right = sides = self.sides[: 1 + gives_pairs(self.work.how)]
        rows = sum(built.facts.rows for built in sides)
        chance = min(SAMPLES_PER_BLOCK * self._ctx.blocks / max(rows, 1), 1)
        found = left.dia.summarize(
            partial(sample_keys, self.work.keys, chance),
            add,
            *(built.dia for built in right),
            finish=choose_hot_keys,
            name="find hot keys",
        )
        return None if found.value() is None else found

    def _shuffled(self, orders: list[list[int] | None], hot: Any) -> Built:
        work, extra = self.work, [] if hot is None else [hot]
        orders = orders if hot is None else [None, None]
        order = orders[LEFT] or orders[RIGHT] or list(range(len(work.keys[LEFT].names)))
        keys = [
            Key(tuple(key.names[i] for i in order), tuple((key.types or ())[i] for i in order))
            for key in work.keys
        ]
        dias = [built.dia for built in self.sides]
        for side in (side for side in (LEFT, RIGHT) if orders[side] != order):
            send = _Shuffle(work, side, keys[side], self._ctx.blocks)
            name = f"shuffle({', '.join(keys[side].names)})"
            dias[side] = dias[side].exchange(send, _receive, *extra, name=name)
        label = f"{work.how} join"
        if hot is not None:
            label += f", {hot.value().index.count + hot.value().nulls} hot keys split"
        elif stay := [("left", "right")[side] for side in (LEFT, RIGHT) if orders[side] == order]:
            label += f" with no shuffle of the {' and '.join(stay)} side"
        dia = dias[LEFT].map_blocks(work.in_block, dias[RIGHT], *extra, name=label)
        side = RIGHT if work.how == "right" else LEFT
        types = [self.sides[side].facts.schema.field(name).type for name in keys[side].names]
        is_placed = all(map(hashes_alike, types, keys[side].types or ()))
        is_placed = is_placed and hot is None and work.how != "outer"
        return self._built(dia, side, keys[side].names if is_placed else ())

    def _built(self, dia: Any, side: int, placed: tuple[str, ...]) -> Built:
        """``placed`` names columns of ``side``, from which the result mostly has its rows."""
        work, own, other = self.work, self.sides[side].facts, self.sides[1 - side].facts
        names = {pair[side]: name for name, pair in work.outputs.items()}
        facts = Facts(work.schema, placed_as(placed, names), own.rows, own.kept)  # type: ignore[arg-type]
        if work.how == "cross":
            facts = replace(facts, rows=own.rows * max(other.rows, 1))
        elif work.how in ("inner", "semi"):
            kept = max(other.kept, 1e-9)
            facts = replace(facts, rows=own.rows * kept, kept=own.kept * kept)
        return Built(dia, facts)


@dataclass(frozen=True)
class _Shuffle:
    """Sends one side's rows to the blocks of their keys."""

    work: Matching
    side: int
    key: Key
    blocks: int

    def __call__(
        self, index: int, batches: Iterable[Columns], hot: HotKeys | None = None
    ) -> Iterator[tuple[Any, Any]]:
        useful, budget = map(self._useful, batches), self.work.budget
        if hot is None:
            yield from scatter(useful, ByKey(self.key, self.blocks), budget)
            return
        placement = Spreading(self.key, self.blocks, None, hot, self.side, index)
        rows: Any
        for rows in chunks(useful, chunk_for(budget)):
            is_copied = np.zeros(len(rows), bool)
            is_copied[hot.copied(self.side, self.key.lanes(rows))] = True
            if is_copied.any():
                yield list(range(self.blocks)), take(rows, is_copied)
            yield from scatter([take(rows, ~is_copied)], placement, budget)

    def _useful(self, rows: Columns) -> Columns:
        if self.side == RIGHT and not gives_pairs(self.work.how):
            rows = take(rows, group_rows(self.key.columns(rows), len(rows))[1])
        columns = self.key.columns(rows)
        if keeps(self.work.how, self.side) or not any(c.data.null_count for c in columns):
            return rows
        return take(rows, all_valid(self.key.lanes(rows)))


def _key_type(left: Any, right: Any) -> Any:
    kind = meeting_type(left.type, right.type)
    if kind is None:
        raise TypeError(
            f"The keys {left.name!r} ({left.type}) and {right.name!r} ({right.type}) could never "
            f"be equal. Cast one, as in with_columns({left.name}=col({left.name!r}).cast(...))."
        )
    return kind


def _size(index: int, batches: Iterable[Columns]) -> np.ndarray:
    return sum((np.array([len(rows), weight(rows)]) for rows in batches), np.zeros(2, np.int64))


def _listed(index: int, batches: Iterable[Columns]) -> list[Columns]:
    return list(filter(len, batches))


def _nothing(index: int) -> list[Columns]:
    return []


def _send_to_all(
    blocks: int, budget: int | None, index: int, batches: Iterable[Columns]
) -> Iterator[tuple[list[int], Any]]:
    return ((list(range(blocks)), rows) for rows in chunks(batches, chunk_for(budget)))


def _receive(index: int, pieces: Sequence[Any]) -> Iterator[Columns]:
    return loaded(pieces)
