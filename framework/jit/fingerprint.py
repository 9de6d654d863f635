"""A digest of all that a kernel's machine code is made from.

That is its bytecode and every value that Numba freezes into it: globals, closures, defaults and
attributes of modules, and the same of each function that it calls, in whatever file. Paths, times
and line numbers play no part, so copies of the code share their entries in a cache.
"""

import dis
import enum
import functools
import importlib.util
import re
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
import xxhash

KNOWN_NUMBA = frozenset({"0.68"})
"""The releases that have passed tests/jit. With any other, all kernels run through Numba."""

_SIMPLE = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
_LIBRARIES = sys.stdlib_module_names | {"numpy", "numba"}
"""Their contents go by name, since `toolchain` has their versions."""
_MISSING = object()


class Fingerprint(NamedTuple):
    digest: str | None
    """None if the code depends on something that cannot be looked into. It is then not stored."""
    names: frozenset[str]
    """The globals and attributes that the function and its callees mention."""


class Described:
    """Tells a fingerprint what stands for it."""

    def described_by(self) -> tuple[Any, ...]:
        raise NotImplementedError


class _Compiled(NamedTuple):
    function: types.FunctionType


def compiled(function: Any) -> Any:
    """For `Described.described_by`: a function whose own code is what Numba compiles."""
    return _Compiled(function)


class _Opaque(Exception):
    pass


def fingerprint(value: Described) -> Fingerprint:
    walk = _Walk()
    try:
        walk.add(value)
        walk.add_attributes()
        return Fingerprint(digest(toolchain(), walk.hash.digest()), frozenset(walk.names))
    except Exception:  # also from a missing source file, or from a module that loads on demand
        return Fingerprint(None, frozenset(walk.names))


def digest(*parts: object) -> str:
    return xxhash.xxh3_128_hexdigest(repr(parts).encode())


def numba_is_known() -> bool:
    """Whether this release of Numba is one whose internals `lowering` was tested with."""
    found = re.search(rb'"version": "(\d+\.\d+)\.', _numba_version())
    return bool(found and found[1].decode() in KNOWN_NUMBA)


@functools.cache
def _numba_version() -> bytes:
    """The file that has Numba's version and revision. Importing Numba would take too long."""
    numba = importlib.util.find_spec("numba")
    return Path(str(numba and numba.origin)).with_name("_version.py").read_bytes()


@functools.cache
def toolchain() -> str:
    """Of what turns a function into machine code and loads it."""
    contents = xxhash.xxh3_128(_numba_version())
    for name in ("deferred", "dispatch", "instructions", "lowering", "native", "standalone"):
        contents.update(Path(__file__).with_name(f"{name}.py").read_bytes())
    python = sys.implementation.cache_tag, sys.abiflags
    return digest(python, np.__version__, llvmlite.__version__, contents.digest())


def names_in(code: types.CodeType) -> Iterator[str]:
    for part in _parts_of(code):
        yield from part.co_names


def _parts_of(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _parts_of(constant)


def _loads_global(code: types.CodeType, name: str) -> bool:
    steps = (step for part in _parts_of(code) for step in dis.get_instructions(part))
    return any(step.opname == "LOAD_GLOBAL" and step.argval == name for step in steps)


def _in_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


class _Walk:
    def __init__(self) -> None:
        self.hash = xxhash.xxh3_128()
        self.names: set[str] = set()
        self._functions: dict[types.FunctionType, int] = {}
        self._modules: list[types.ModuleType] = []

    def _note(self, *parts: object) -> None:
        self.hash.update(repr(parts).encode())

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _SIMPLE:
            self._note(value)
        elif kind is _Compiled:
            self._add_function(value.function)
        elif isinstance(value, tuple):
            self._note(kind.__qualname__, getattr(kind, "_fields", None), len(value))
            for item in value:
                self.add(item)
        elif kind is frozenset:
            self._note(sorted(map(repr, value)))
        elif kind is types.CodeType:
            arity = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            self._note(value.co_code, value.co_exceptiontable, value.co_flags, arity, names)
            self.add(value.co_consts)
        elif isinstance(value, Described):
            self.add(value.described_by())
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            self._note(kind.__name__, value.dtype, value.shape, value.strides)
            self.hash.update(value.tobytes())
        elif isinstance(value, np.dtype):
            self._note(value)
        elif isinstance(value, types.ModuleType):
            self._note("module", value.__name__)
            if not _in_library(value.__name__) and value not in self._modules:
                self._modules.append(value)
        else:
            self._add_other(value)

    def _add_other(self, value: Any) -> None:
        kind = type(value)
        if isinstance(value, enum.Enum):
            self.add((kind, value.name))
        elif isinstance(value, enum.EnumMeta):
            members: Any = value.__members__
            self.add((value.__qualname__, *((name, members[name].value) for name in members)))
        elif isinstance(value, type) and issubclass(value, tuple | BaseException):
            fields = getattr(value, "_fields", None), repr(getattr(value, "_field_defaults", None))
            self._note(value.__module__, value.__qualname__, fields)
        elif kind.__module__ == "numba.core.registry" and hasattr(value, "py_func"):
            self._note(sorted(value.targetoptions.items()), value.locals, value._can_compile)
            self._note(() if value._can_compile else value.nopython_signatures)
            self._add_function(value.py_func)
        elif kind.__module__ in ("numba.core.types.scalars", "numba.core.types.npytypes"):
            self._note("type", str(value))
        else:
            name = getattr(value, "__name__", None)
            module = "numpy" if kind is np.ufunc else getattr(value, "__module__", None)
            found = getattr(sys.modules.get(module or ""), name or "", None)
            if not (_in_library(module) and found is value):
                raise _Opaque
            self._note(module, name)

    def _add_function(self, function: types.FunctionType) -> None:
        if function in self._functions:
            self._note("again", self._functions[function])
            return
        self._functions[function] = len(self._functions)
        code, scope = function.__code__, function.__globals__
        self._note(function.__module__, function.__qualname__)
        self.add((code, function.__defaults__, *(function.__kwdefaults__ or {}).items()))
        for cell in function.__closure__ or ():
            try:
                contents = cell.cell_contents
            except ValueError:
                raise _Opaque from None
            self.add(contents)
        for name in dict.fromkeys(names_in(code)):
            self.names.add(name)
            if name in scope:
                self._note(name)
                try:
                    self.add(scope[name])
                except _Opaque:
                    # The name may be that of an attribute, and the global's by chance.
                    if _loads_global(code, name):
                        raise

    def add_attributes(self) -> None:
        """Of each module, what any function names: one can pass a module to another."""
        done: set[tuple[int, str]] = set()
        while left := {(n, name) for n in range(len(self._modules)) for name in self.names} - done:
            done |= left
            for index, name in sorted(left):
                if (value := getattr(self._modules[index], name, _MISSING)) is not _MISSING:
                    self._note(index, name)
                    self.add(value)
