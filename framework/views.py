"""The form in which arrays are handed to kernels."""

import numpy as np


def readonly(array: np.ndarray) -> np.ndarray:
    """A contiguous read-only view, so that a kernel is compiled for one array type only."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
