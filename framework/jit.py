"""The one way that inner loops are compiled.

Importing this module imports Numba, which is slow: keep kernels in files of their own and import
those where they are first needed.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile ``function`` on first use and keep the machine code on disk."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: F) -> F:
    """Mark a small helper of kernels that must not cost a call."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
