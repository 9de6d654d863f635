"""Compiles a kernel into the object file that `native` loads, if it can do without Numba."""

import ctypes.util
import functools
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from .dispatch import without_collections
from .fingerprint import digest
from .native import Code, Form, Routine, form_of, target_machine


@functools.cache
def works() -> bool:
    """Whether a trial of each kind of argument and result comes out right."""
    table, row = np.zeros((2, 3), np.int16), np.frombuffer(bytes(range(3)), np.uint8)
    arguments = table, row, np.float32(0.5), -7, True
    forms = [form for form in map(form_of, arguments) if form]
    try:
        code = build(lambda wrap: wrap(_trial), forms)
        results = code and Routine(code, forms)(arguments)
    except Exception:
        return False
    return results == (2, 0.5, -7, True) and table.tolist() == [[0, 0, 0], [0, -7, 0]]


def _trial(table: Any, row: Any, real: Any, integer: int, truth: bool) -> tuple[Any, ...]:
    table[1, 1] = integer
    return row[-1], real, integer, truth


@without_collections()
def build(dispatch: Callable[[Any], Any], forms: Sequence[Form]) -> Code | None:
    """The code of a kernel for arguments of these forms, or None if it does not stand alone.

    `dispatch` gives the kernel's dispatcher, made by the decorator that it is passed.
    """
    from .lowering import ENTRY, drafted, lower

    lowered = lower(dispatch(drafted), forms)
    if lowered is None:
        return None
    module, results, several = lowered
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY:
            symbol.linkage = "internal"
    machine = target_machine()
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False  # as in Numba
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    module.verify()
    # What is left to link tells whether the kernel can allocate, raise or touch Python's objects.
    for symbol in (*module.functions, *module.global_variables):
        name = symbol.name
        if symbol.is_declaration and not (name.startswith("llvm.") or hasattr(_c_library(), name)):
            return None
        if name.startswith("numba.dynamic.globals"):
            return None
    entry = module.get_function(ENTRY).name = f"{ENTRY}_{digest(module.as_bitcode())}"
    return Code(machine.emit_object(module), entry, results, several)


@functools.cache
def _c_library() -> ctypes.CDLL:
    """The mathematics library, and through it the C library."""
    return ctypes.CDLL(ctypes.util.find_library("m"))
