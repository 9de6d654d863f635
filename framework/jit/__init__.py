"""The one way that inner loops are compiled.

Importing Numba takes a fifth of a second on every rank, so it is put off until there is something
to compile. A kernel that stands alone never needs it again. Such a kernel takes numbers and
contiguous arrays of numbers, returns numbers, and neither allocates nor raises.

Importing this package loads LLVM: keep kernels in files of their own, and import those where they
are first needed.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .deferred import Helper, Instruction, Kernel

F = TypeVar("F", bound=Callable[..., Any])

byte_at: Callable[[int], int] = Instruction("byte_at")
word_at: Callable[[int], Any] = Instruction("word_at")
store_word: Callable[[int, Any], None] = Instruction("store_word")
leading_zeros: Callable[[Any], int] = Instruction("leading_zeros")
trailing_zeros: Callable[[Any], int] = Instruction("trailing_zeros")
high_product: Callable[[Any, Any], Any] = Instruction("high_product")
prefetch: Callable[[np.ndarray, Any], None] = Instruction("prefetch")
strtod: Callable[[Any, int], float] = Instruction("strtod")

wide: Callable[[Any], int] = cast(Any, np.int64)
"""Numba compiles a callee anew for each width of an argument, and for each constant. Not so after
this cast."""


def kernel(function: F) -> F:
    """Compile ``function`` on first use and keep the machine code on disk."""
    return cast(F, Kernel(function))


def inline(function: F) -> F:
    """Mark a small helper of kernels that must not cost a call."""
    return cast(F, Helper(function))
