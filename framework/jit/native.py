"""Loads and calls the machine code of a kernel that stands alone, with LLVM but without Numba.

The code is a C function. It takes a pointer to room for the results, eight bytes each, and then
each number by value and each array as its address and its shape.
"""

import contextlib
import ctypes
import functools
import os
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

Form = tuple[str, int, bool]
"""Of an argument: the name of its type, its dimensions (0: a number), and if it can be written."""

_NAMES = ("bool", "float32", "float64", *(f"{u}int{8 << n}" for u in ("", "u") for n in range(4)))
_DTYPES = {np.dtype(name): name for name in _NAMES}
_NUMBERS: dict[type, Form] = {np.dtype(name).type: (name, 0, False) for name in _NAMES}
_NUMBERS |= {bool: ("bool", 0, False), int: ("int64", 0, False), float: ("float64", 0, False)}
_LARGEST = 1 << 63
_OBEYED = ("CACHE_DIR", "CPU_NAME", "CPU_FEATURES")
_UNRELATED = ("NUM_THREADS", "THREADING_LAYER", "CUDA", "DISABLE_CUDA")


class Code(NamedTuple):
    """A compiled kernel."""

    object_file: bytes
    entry: str
    results: str
    """Their layout, for `struct`."""
    several: bool
    """Whether they are returned as a tuple."""


def form_of(argument: Any) -> Form | None:
    """None if only Numba can pass the argument."""
    kind = type(argument)
    if kind is np.ndarray:
        name, flags = _DTYPES.get(argument.dtype), argument.flags
        if name and argument.ndim and flags.c_contiguous and flags.aligned:
            return name, argument.ndim, flags.writeable
        return None
    return None if kind is int and not -_LARGEST < argument < _LARGEST else _NUMBERS.get(kind)


def settings() -> list[tuple[str, str]]:
    """What the user has asked of Numba's compiler, and only Numba knows how to obey."""
    ignored = tuple(f"NUMBA_{name}" for name in _OBEYED + _UNRELATED)
    names = [name for name in os.environ if name.startswith("NUMBA_")]
    found = [(name, os.environ[name]) for name in sorted(names) if not name.startswith(ignored)]
    with contextlib.suppress(OSError), open(".numba_config.yaml", errors="replace") as file:
        found.append((file.name, file.read()))
    return found


@functools.cache
def processor() -> tuple[str, str, str]:
    """The triple, processor and features to compile for: this host's, or those set for Numba."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    name = os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name())
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name.lower() == "generic" else features)
    return llvm.get_process_triple(), name, features


def target_machine() -> Any:
    """A generator of code for this host, with the settings that Numba gives its own."""
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


@functools.cache
def _engine() -> Any:
    """One serves all: an object file exports only its entry, which is named after its code."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


class Routine:
    """Loaded code, for arguments of certain forms. It runs without the GIL."""

    def __init__(self, code: Code, forms: Sequence[Form]) -> None:
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        engine.finalize_object()
        parameters: list[Any] = [ctypes.c_void_p]
        for name, dimensions, _ in forms:
            if dimensions:
                parameters += [ctypes.c_void_p, *dimensions * [ctypes.c_int64]]
            else:
                parameters.append(ctypes.c_double if "float" in name else ctypes.c_int64)
        address = engine.get_function_address(code.entry)
        if not address:
            raise ValueError(f"the object file has no {code.entry}")
        self._function = ctypes.CFUNCTYPE(None, *parameters)(address)
        self._results, self._several = struct.Struct(code.results), code.several
        self._room = ctypes.c_char * self._results.size

    def __call__(self, arguments: Sequence[Any]) -> Any:
        room = self._room()
        flat: list[Any] = [room]
        for argument in arguments:
            if type(argument) is np.ndarray:
                flat += argument.ctypes.data, *argument.shape
            else:
                flat.append(argument.item() if isinstance(argument, np.generic) else argument)
        self._function(*flat)
        results = self._results.unpack(room)
        return results if self._several else results[0] if results else None
