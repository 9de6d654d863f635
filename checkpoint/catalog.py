"""Which ids a version has, and who submitted them."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from .ranges import describe, gaps, overlap, union


class Catalog:
    """Numbers the submitted ids 0, 1, ... in ascending order: their *positions*.

    Placement works on positions, so that it is balanced however the ids are scattered. The
    catalog takes 32 bytes for each run of consecutive ids from one rank.
    """

    def __init__(self, submitted: Mapping[int, list[range]]) -> None:
        runs = sorted((run.start, run.stop, rank) for rank, own in submitted.items() for run in own)
        self._starts, self._stops, self._ranks = np.array(runs, np.int64).reshape(-1, 3).T.copy()
        self._offsets = np.concatenate(([0], np.cumsum(self._stops - self._starts)))
        self.size = int(self._offsets[-1])
        clashes = np.flatnonzero(self._starts[1:] < self._stops[:-1])
        if len(clashes):
            first, second = runs[clashes[0]], runs[clashes[0] + 1]
            raise ValueError(
                f"id {second[0]} was submitted twice, by rank {first[2]} and by rank {second[2]}; "
                "ids are global, so give each block its own"
            )

    def positions(self, ids: range) -> range:
        """The positions of consecutive ids. KeyError if one was not submitted."""
        first = int(self._stops.searchsorted(ids.start, "right"))
        last = int(self._starts.searchsorted(ids.stop)) - 1
        if first <= last and self._starts[first] <= ids.start and ids.stop <= self._stops[last]:
            start = int(self._offsets[first]) + ids.start - int(self._starts[first])
            stop = int(self._offsets[last]) + ids.stop - int(self._starts[last])
            if stop - start == len(ids):
                return range(start, stop)
        known = (overlap(ids, self._run(index)) for index in range(first, last + 1))
        raise KeyError(f"ids {describe(gaps(ids, known))} are not in the latest version")

    def ids(self, positions: Iterable[range]) -> list[range]:
        """The ids at the given positions, ascending."""
        found = []
        for span in positions:
            first = int(self._offsets.searchsorted(span.start, "right")) - 1
            for index in range(first, int(self._offsets.searchsorted(span.stop))):
                offset = int(self._offsets[index])
                found.append(self._run(index)[max(span.start - offset, 0) : span.stop - offset])
        return union(found)

    def orphans(self, alive: Collection[int]) -> list[range]:
        """The ids submitted by ranks that are not in `alive`."""
        return union(map(self._run, np.flatnonzero(~np.isin(self._ranks, list(alive))).tolist()))

    def _run(self, index: int) -> range:
        return range(int(self._starts[index]), int(self._stops[index]))
