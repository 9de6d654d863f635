"""The vote of label propagation."""

import numpy as np

from ...framework.jit import kernel


@kernel
def elect(
    offsets: np.ndarray,
    votes: np.ndarray,
    weights: np.ndarray,
    tally: np.ndarray,
    winners: np.ndarray,
) -> None:
    """Set each non-empty row's winner to its most frequent vote, the smallest among equals."""
    for row in range(len(winners)):
        start, stop = np.uint64(offsets[row]), np.uint64(offsets[row + 1])
        for entry in range(start, stop):
            tally[np.uint32(votes[entry])] += weights[entry] if len(weights) else 1.0
        most = -1.0
        for entry in range(start, stop):
            vote = np.uint32(votes[entry])
            if tally[vote] > most or (tally[vote] == most and vote < winners[row]):
                most, winners[row] = tally[vote], vote
            tally[vote] = 0.0
