"""The way of small messages in a dense exchange, in two steps over a grid of √p by √p ranks.

A message for the rank ``a * width + b`` places further on first moves ``b`` places, and then
``a * width``. So each rank talks to about 2√p others, and the last row need not be full.
"""

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .wire import Frames

Transfer = Callable[[Mapping[int, Frames], Sequence[int]], dict[int, Frames]]


def route(
    members: Sequence[int], rank: int, notes: Mapping[int, Any], transfer: Transfer
) -> dict[int, Any]:
    """Bring each note to its rank, and give those for this one by sender. A relay keeps nothing."""
    count = len(members)
    width = math.isqrt(count - 1) + 1
    places = {member: place for place, member in enumerate(members)}
    place = places[rank]
    travelling = [((places[to] - place) % count, rank, note) for to, note in notes.items()]
    for steps, period in (range(1, width), width), (range(width, count, width), count):
        bundles: dict[int, list[Any]] = {step: [] for step in (0, *steps)}
        for way, sender, note in travelling:
            bundles[way % period].append((way - way % period, sender, note))
        travelling = bundles.pop(0)
        sends = {members[(place + s) % count]: [pickle.dumps(b, 5)] for s, b in bundles.items()}
        for frames in transfer(sends, [members[place - step] for step in steps]).values():
            travelling += pickle.loads(frames[0])
    return {sender: note for _, sender, note in travelling}
