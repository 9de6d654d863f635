"""Raises the weights of a packing, one row at a time."""

import numpy as np

from ...framework.jit import kernel


@kernel
def ascend(
    starts: np.ndarray,
    variables: np.ndarray,
    signs: np.ndarray,
    limits: np.ndarray,
    weights: np.ndarray,
    aims: np.ndarray,
    x: np.ndarray,
    sweeps: int,
) -> None:
    """Hildreth's method within a proximal point method.

    Plain coordinate ascent gets stuck at the corners of the dual. A quadratic pull towards the
    last ``x`` rounds them off, and moving ``x`` after each sweep takes its bias away again.
    ``aims`` are ``x`` less the reduced costs, in the units of the weights.
    """
    for _ in range(sweeps):
        for row in range(len(weights)):
            begin, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
            excess = -limits[row]
            for entry in range(begin, end):
                excess += signs[entry] * min(max(aims[np.uint64(variables[entry])], 0.0), 1.0)
            change = max(excess / max(starts[row + 1] - starts[row], 1), -weights[row])
            if change != 0:
                weights[row] += change
                for entry in range(begin, end):
                    aims[np.uint64(variables[entry])] -= signs[entry] * change
        for variable in range(len(x)):
            moved = min(max(aims[variable], 0.0), 1.0)
            aims[variable] += moved - x[variable]
            x[variable] = moved
