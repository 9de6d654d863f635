"""Passes over the links of a stream, which are in the order of their arrivals."""

import numpy as np

from ....framework.jit import kernel

_TAIL, _HEAD, _EARLIER, _FEEDER = range(4)
_U, _V = np.uint64, np.uint32


@kernel
def chain_links(
    links: np.ndarray, leaving: np.ndarray, arrived: np.ndarray, latest: np.ndarray
) -> None:
    """Fill in the earlier links and the feeders, and leave the last link into each vertex.

    ``leaving`` has the links by departure, and ``arrived`` how many have arrived by then.
    """
    departure = 0
    for link in range(1, len(links)):
        while departure < len(leaving) and arrived[departure] < link:
            links[leaving[departure], _FEEDER] = latest[links[leaving[departure], _TAIL]]
            departure += 1
        links[link, _EARLIER], latest[links[link, _HEAD]] = latest[links[link, _HEAD]], link


@kernel
def search_backwards(
    links: np.ndarray, target: int, onward: np.ndarray, earliest: np.ndarray
) -> None:
    """The first link into the target that each vertex can reach, and each link."""
    for link in range(len(links) - 1, 0, -1):
        best = link if links[link, _HEAD] == target else onward[link]
        if best < len(links):
            tail, earlier, feeder = (
                _V(links[link, _TAIL]),
                links[link, _EARLIER],
                links[link, _FEEDER],
            )
            earliest[tail] = min(earliest[tail], best)
            onward[_V(feeder)] = min(onward[_V(feeder)], best)
            # Whoever came earlier can wait for what leaves after this link has arrived.
            onward[_V(earlier)] = min(onward[_V(earlier)], best)


@kernel
def sweep_forwards(links: np.ndarray, first: int, present: np.ndarray) -> tuple[int, np.uint64]:
    """The last link that brings some of 64 sources to a vertex for the first time, and which.

    ``present`` gets a bit for each source that has come to a link's head by its arrival.
    """
    last, last_news = 0, _U(0)
    for link in range(1, len(links)):
        tail, head = _U(links[link, _TAIL] - first), _U(links[link, _HEAD] - first)
        before = present[_V(links[link, _EARLIER])] | _U(head < _U(64)) << (head & _U(63))
        riding = present[_V(links[link, _FEEDER])] | _U(tail < _U(64)) << (tail & _U(63))
        present[link] = before | riding
        if riding & ~before:
            last, last_news = link, riding & ~before
    return last, last_news
