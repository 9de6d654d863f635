"""What the active vertices of a `Frontier` offer their neighbours, and how it gets there.

Rows are ``int32``. Whichever way the edges are walked, a vertex meets its offers in the order of
their tails.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, pairwise
from typing import Any

import numpy as np

from ...framework import offsets_of
from .adjacency import Adjacency, by_vertex, combine_at
from .radix import FEW_PAIRS
from .relabel import readonly, run_starts, stable_order
from .streams import Inbox, joined
from .tiles import LOW_HALF, Outline, Tile, with_tiles

Sparse = tuple[np.ndarray, np.ndarray]
"""Some rows, and a value for each."""

# The kinds of message: offers by vertex number, the sender's active rows, or a bit for each
# row that the receiver reads. The second and third have the values of the active rows.
# The fourth is one offer, and a bit for each of the receiver's own rows that gets it.
_OFFERS, _ROWS, _BITS, _MARKS = range(4)
# Sorting a few keys beats an array with a place for every key.
_DENSE_RATIO = 8
# A bit for every vertex is cheaper than the offers, once there is one for so many vertices.
_MARK_RATIO = 256
# One message for all receivers is cheaper than one for each, while it is this small in all.
_SHARED_BYTES = 1 << 16


@dataclass(frozen=True)
class Rule:
    """The arguments of `Frontier.advance`, and how many edges to handle at once."""

    along: Callable[[np.ndarray, Any], np.ndarray] | None
    combine: np.ufunc | None
    step: int

    def offers(self, values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        if self.along is None:
            return values
        if weights is not None:
            weights = by_vertex(weights, values.ndim)
        offers = np.asarray(self.along(values, 1 if weights is None else weights))
        if offers.shape != values.shape:
            raise ValueError(f"Expected offers of the shape {values.shape}, got {offers.shape}.")
        return offers

    def combined(self, size: int, pieces: Iterable[Sparse]) -> Sparse | None:
        """One offer for each key below ``size`` that has any, by ascending key."""
        held: list[Sparse] = []
        room, pieces = size // _DENSE_RATIO, (piece for piece in pieces if len(piece[0]))
        for piece in pieces:
            held.append(piece)
            if (room := room - len(piece[0])) < 0:
                return self._in_array(size, chain(held, pieces))
        return self._by_sorting(*joined(held)) if held else None

    def _by_sorting(self, keys: np.ndarray, offers: np.ndarray) -> Sparse:
        keys = keys.astype(np.int32, copy=False)
        order = keys.argsort(kind="stable") if len(keys) < FEW_PAIRS else stable_order(keys)
        keys = keys[order]
        starts = run_starts(keys).nonzero()[0]
        if self.combine is None:
            return keys[starts], offers[order[starts]]
        return keys[starts], self.combine.reduceat(offers[order], starts, dtype=offers.dtype)

    def _in_array(self, size: int, pieces: Iterable[Sparse]) -> Sparse:
        present, totals = np.zeros(size, bool), np.empty(0)
        for keys, offers in pieces:
            if not len(totals):
                totals = np.empty((size, *offers.shape[1:]), offers.dtype)
            keys = keys.astype(np.intp, copy=False)
            # Of several values for one place NumPy keeps the last, so go backwards.
            firsts = (~present[keys]).nonzero()[0][::-1]
            fresh = keys[firsts]
            totals[fresh], present[fresh] = offers[firsts], True
            if self.combine is None:
                continue
            # A first offer must not count twice, unless that changes nothing.
            if self.combine not in (np.minimum, np.maximum) and len(fresh):
                later = np.ones(len(keys), bool)
                later[firsts[::-1][np.unique(fresh[::-1], return_index=True)[1]]] = False
                keys, offers = keys[later], offers[later]
            combine_at(self.combine, totals, keys, offers)
        keys = present.nonzero()[0]
        return keys.astype(np.int32), totals[keys]


def locate(rows: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each wanted row, whether it is among the ascending ``rows``, and where if so."""
    places = rows.searchsorted(wanted)
    if not len(rows):
        return np.zeros(len(wanted), bool), places
    return rows.take(places, mode="clip") == wanted, places


def push_from_rows(
    rule: Rule, bounds: np.ndarray, active: Sparse, adjacency: Adjacency
) -> Iterator[tuple[int, Any]]:
    """Walk the active vertices' own rows, which in an undirected graph are their out-edges."""
    rows, values = active
    many = len(rows) * len(adjacency.slots) * _MARK_RATIO > adjacency.size * int(bounds[-1])
    if many and rule.along is None and rule.combine is None and _all_equal(values):
        yield from _marks(bounds, rows, values[:1].copy(), adjacency)
        return
    runs = _expand(rule, adjacency.offsets[rows], adjacency.offsets[rows + 1], values, adjacency)
    slots = ((adjacency.slots[entries], offers) for entries, offers in runs)
    if found := rule.combined(len(adjacency.numbers), slots):
        yield from _to_owners(bounds, adjacency.numbers[found[0]], found[1])


def _marks(
    bounds: np.ndarray, rows: np.ndarray, offer: np.ndarray, adjacency: Adjacency
) -> Iterator[tuple[int, Any]]:
    from .frontier_kernels import mark_rows

    marked = np.zeros(len(adjacency.numbers), bool)
    mark_rows(readonly(adjacency.offsets), readonly(adjacency.slots), readonly(rows), marked)
    for owner, slots in adjacency.segments.items():
        mask, size = marked[slots], bounds[owner + 1] - bounds[owner]
        if len(mask) < size:
            mask = np.zeros(size, bool)
            mask[adjacency.numbers[slots][marked[slots]] - bounds[owner]] = True
        if mask.any():
            yield owner, (_MARKS, np.packbits(mask), offer)


def _all_equal(values: np.ndarray) -> bool:
    bits = np.ascontiguousarray(values).view(f"u{min(values.itemsize, 8)}").ravel()
    width = len(bits) // len(values)
    return bool((bits[width:] == bits[: len(bits) - width]).all())


def push_to_tiles(
    rule: Rule,
    bounds: np.ndarray,
    hubs: np.ndarray,
    active: Sparse,
    outline: Outline,
    to_hubs: Iterable[Tile] = (),
) -> Iterator[tuple[Any, Any]]:
    """Send the active vertices to the blocks that hold their out-edges, and make offers to hubs."""
    rows, values = active
    if whole := [block for block, read in outline.readers.items() if read is None]:
        yield whole, (_ROWS, rows, values)
    for block, read in outline.readers.items():
        if read is not None:
            found, places = locate(read, rows)
            if found.any():
                yield block, (_ROWS, places[found].astype(np.int32), values[found])
    if offered := rule.combined(len(hubs), _along_tiles(rule, active, to_hubs)):
        yield from _to_owners(bounds, hubs[offered[0]], offered[1])


def pushed(rule: Rule, own: range, inbox: Inbox, tiles: Iterable[Tile] = ()) -> Sparse | None:
    """The offers to the rows of a block, which has these numbers, after either kind of push."""

    def pieces() -> Iterator[Sparse]:
        for (kind, rows, values), group in with_tiles(_marks_joined(inbox), tiles):
            if kind == _MARKS:
                rows = np.unpackbits(rows, count=len(own)).view(bool).nonzero()[0]
                yield rows, values.repeat(len(rows), 0)
            elif kind == _OFFERS:
                start, stop = rows.searchsorted((own.start, own.stop))
                yield rows[start:stop] - own.start, values[start:stop]
            else:
                yield from _along_tiles(rule, (rows, values), group)

    return rule.combined(len(own), pieces())


def _marks_joined(inbox: Inbox) -> Inbox:
    """Make one message of each run of marks with the same offer."""

    def offer(letter: tuple[int, Any]) -> bytes | None:
        kind, _, values = letter[1]
        return values.tobytes() if kind == _MARKS else None

    for marked, run in groupby(inbox, offer):
        if marked is None:
            yield from run
        else:
            sources, messages = zip(*run, strict=True)
            bits = np.bitwise_or.reduce([bits for _, bits, _ in messages])
            yield sources[0], (_MARKS, bits, messages[0][2])


def announce(active: Sparse, adjacency: Adjacency) -> Iterator[tuple[Any, Any]]:
    """Tell each block which of its slots are active, for a pull. Equal values travel once."""
    rows, values = active
    mask = np.zeros(adjacency.size, bool)
    mask[rows.astype(np.intp)] = True
    equal = _all_equal(values)
    if whole := [block for block, read in adjacency.readers.items() if read is None]:
        yield whole, (_BITS, np.packbits(mask), values[:1].copy() if equal else values)
    for block, read in adjacency.readers.items():
        if read is not None and (seen := mask[read]).any():
            some = values[:1].copy() if equal else values[rows.searchsorted(read[seen])]
            yield block, (_BITS, np.packbits(seen), some)


def pulled(
    rule: Rule, inbox: Inbox, adjacency: Adjacency, open_rows: Callable[[], np.ndarray]
) -> Sparse | None:
    """The offers to a block's rows, which look for active vertices among their neighbours."""
    messages = {source: message[1:] for source, message in inbox}
    if not messages:
        return None
    active = np.zeros(len(adjacency.numbers), bool)
    for source, (bits, _) in messages.items():
        part = active[adjacency.segments[source]]
        part[:] = np.unpackbits(bits, count=len(part)).view(bool)
    first = next(iter(messages.values()))[1][:1]
    equal = all(len(v) == 1 and v.tobytes() == first.tobytes() for _, v in messages.values())
    by_slot = np.empty((0 if equal else len(active), *first.shape[1:]), first.dtype)
    for source, (_, values) in () if equal else messages.items():
        by_slot[adjacency.segments[source]][active[adjacency.segments[source]]] = values

    def offers(entries: np.ndarray) -> np.ndarray:
        values = first.repeat(len(entries), 0) if equal else by_slot[adjacency.slots[entries]]
        return rule.offers(
            values, None if adjacency.weights is None else adjacency.weights[entries]
        )

    if rule.combine is None:
        from .frontier_kernels import first_active

        rows, entries = np.empty(adjacency.size, np.int32), np.empty(adjacency.size, np.int32)
        offsets, slots = readonly(adjacency.offsets), readonly(adjacency.slots)
        count = first_active(offsets, slots, open_rows(), active, rows, entries)
        return (rows[:count].copy(), offers(entries[:count])) if count else None

    def pieces() -> Iterator[Sparse]:
        rows = adjacency.rows()
        for start in range(0, len(rows), rule.step):
            entries = active.take(adjacency.slots[start : start + rule.step]).nonzero()[0] + start
            if len(entries):
                yield rows[entries], offers(entries)

    return rule.combined(adjacency.size, pieces())


def _to_owners(
    bounds: np.ndarray, numbers: np.ndarray, offers: np.ndarray
) -> Iterator[tuple[Any, Any]]:
    cuts = numbers.searchsorted(bounds).tolist()
    blocks = [block for block, (start, stop) in enumerate(pairwise(cuts)) if start < stop]
    if offers.nbytes * len(blocks) <= _SHARED_BYTES:
        yield blocks, (_OFFERS, numbers, offers)
        return
    for block in blocks:
        run = slice(cuts[block], cuts[block + 1])
        yield block, (_OFFERS, numbers[run], offers[run])


def _along_tiles(rule: Rule, active: Sparse, tiles: Iterable[Tile]) -> Iterator[Sparse]:
    places, values = active
    for tile in tiles:
        if len(tile.entries):
            ends = [(int(tile.entries[end]) >> 32) - tile.first for end in (0, -1)]
            run = slice(places.searchsorted(ends[0]), places.searchsorted(ends[1], "right"))
            keys = (places[run].astype(np.int64) + tile.first) << 32
            starts, stops = (tile.entries.searchsorted(keys + end) for end in (0, LOW_HALF))
            for entries, offers in _expand(rule, starts, stops, values[run], tile):
                yield tile.entries[entries] & LOW_HALF, offers


def _expand(
    rule: Rule, starts: np.ndarray, stops: np.ndarray, values: np.ndarray, edges: Adjacency | Tile
) -> Iterator[Sparse]:
    """The entries in some ranges, and the offer along each, in pieces of a bounded size."""
    lengths = stops - starts
    offsets = offsets_of(lengths)
    total, shifts = int(offsets[-1]), starts - offsets[:-1]
    step = max(rule.step // max(values[:1].size, 1), 1)
    for low in range(0, total, step):
        high = min(low + step, total)
        if total > step:
            lengths = np.diff(offsets.clip(low, high))
        entries = shifts.repeat(lengths) + np.arange(low, high)
        weights = None if edges.weights is None else edges.weights[entries]
        yield entries, rule.offers(values.repeat(lengths, 0), weights)
