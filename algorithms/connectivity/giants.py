"""A block's *giant*: the component of its own edges that holds its greatest hub.

In most graphs it has nearly all of the block's edges. Its members are then told to their owners as
bits, and only the few other vertices by number.
"""

from typing import Any

import numpy as np

from ..graph import Adjacency

# The other stars may hold one in so many of the giant's slots.
REST_RATIO = 4

Giant = tuple[dict[int, tuple[int, np.ndarray]], np.ndarray]
"""For each owner the least member and a bit per slot; and the other stars' tails, then heads."""


def split_off_giant(adjacency: Adjacency, centres: np.ndarray) -> Giant | None:
    """From the least slot in each slot's component. ``None`` if too much lies outside the giant."""
    numbers = adjacency.numbers
    if not len(adjacency.slots):
        return {}, numbers[:0]
    centre = centres[adjacency.own.start + adjacency.degrees().argmax()]
    members = centres == centre
    rest = np.flatnonzero((centres != np.arange(len(centres), dtype=np.int32)) & ~members)
    if len(rest) * REST_RATIO > np.count_nonzero(members):
        return None
    bits = {
        owner: (int(numbers[centre]), np.packbits(members[slots]))
        for owner, slots in adjacency.segments.items()
    }
    return bits, np.concatenate((numbers[rest], numbers[centres[rest]]))


def join_giants(
    adjacency: Adjacency, inbox: dict[int, tuple[int, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """A name for each own vertex, and in two rows the pairs of giants that share one of them."""
    from .components_kernels import claim_members

    own = adjacency.numbers[adjacency.own]
    centres = np.array([0, *(centre for centre, _ in inbox.values())], own.dtype)
    latest = np.zeros(adjacency.size, np.int32)
    links: list[tuple[Any, Any]] = []
    for place, (source, (centre, bits)) in enumerate(inbox.items(), 1):
        rows, met = adjacency.readers[source], np.zeros(len(centres), bool)
        claimed = latest if rows is None else latest[rows]
        claim_members(np.unpackbits(bits, count=len(claimed)), place, claimed, met)
        if rows is not None:
            latest[rows] = claimed
        links += ((centre, other) for other in centres[1:][met[1:]])
    names, outside = centres.take(latest), np.flatnonzero(latest == 0)
    names[outside] = own[outside]
    return names, np.array(links, own.dtype).reshape(-1, 2).T.copy()
