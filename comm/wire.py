"""Python values as frames of bytes, with large buffers left where they are."""

import pickle
from typing import Any

Frames = list[Any]
"""A pickle, then the buffers that it refers to. Each is a flat sequence of bytes."""

# Below this size, copying a buffer into the pickle is cheaper than a message of its own.
SEPARATE_BYTES = 16 << 10
_HUGE_PAGE = 2 << 20


def allocate(size: int) -> Any:
    """Room to receive into. Page faults dominate that, so a large one starts on a huge page."""
    import numpy as np  # the launcher imports this package, and must start without NumPy

    if size < 2 * _HUGE_PAGE:
        return np.empty(size, np.uint8)
    room = np.empty(size + _HUGE_PAGE, np.uint8)
    start = -room.ctypes.data % _HUGE_PAGE
    return room[start : start + size]


def uncopied(data: memoryview) -> pickle.PickleBuffer:
    """Bytes in the form that `encode` leaves where they are."""
    import numpy as np

    # Python 3.11 crashes when it collects a cycle with a PickleBuffer of a memoryview,
    # and the traceback of a failed exchange is such a cycle.
    array: Any = np.frombuffer(data, np.uint8)
    return pickle.PickleBuffer(array)


def encode(value: Any) -> Frames:
    import cloudpickle  # nor do the launcher and the agents need this

    buffers: Frames = []

    def in_band(buffer: pickle.PickleBuffer) -> bool:
        view = buffer.raw()
        if view.nbytes < SEPARATE_BYTES:
            return True
        buffers.append(view)
        return False

    return [cloudpickle.dumps(value, protocol=5, buffer_callback=in_band), *buffers]


def decode(frames: Frames) -> Any:
    return pickle.loads(frames[0], buffers=frames[1:])
