"""Compiles a kernel into the C function that `native` calls, if it can do without Numba."""

import ctypes.util
import functools
from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .native import Code, Form, target_machine

# How a result is stored: the type, its number in eight bytes, and the layout for `struct`.
_BOOL, _FLOAT = ("bool_", 8, "?7x"), ("float64", 1, "d")
_SIGNED, _UNSIGNED = ("int64", 1, "q"), ("uint64", 1, "Q")
_FREE = "NRT_MemInfo_call_dtor"


@intrinsic
def _read_only(_: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, _, arguments: arguments[0]


def build(dispatcher: Any, forms: Sequence[Form]) -> Code | None:
    """The code of a kernel for arguments of these forms, or None if it does not stand alone."""
    argument_types = tuple(map(_type_of, forms))
    dispatcher.compile(argument_types)
    returned = {s.args: s.return_type for s in dispatcher.nopython_signatures}[argument_types]
    try:
        return _build(dispatcher, forms, returned)
    except Exception:
        return None  # with an older or newer LLVM than expected, Numba can still run the kernel


def _build(dispatcher: Any, forms: Sequence[Form], returned: Any) -> Code | None:
    several = isinstance(returned, types.Tuple | types.UniTuple)
    results = [*returned] if several else [] if returned == types.none else [returned]
    ways = [way for way in map(_way_to_store, results) if way]
    if len(ways) < len(results):
        return None
    entry = _entry(dispatcher, forms, ways, several)
    module = llvm.parse_assembly(entry.inspect_llvm())
    _prune(module, entry.native_name)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration:
            if symbol.name == _FREE:
                symbol.name = "abort"  # never reached: Numba does not own the arguments' memory
            if not (symbol.name.startswith("llvm.") or hasattr(_c_library(), symbol.name)):
                return None
    layout = "=" + "".join(layout for _, _, layout in ways)
    return Code(target_machine().emit_object(module), entry.native_name, layout, several)


def _prune(module: Any, entry: str) -> None:
    """Drop what the entry cannot reach. Unless the kernel raises, that is all use of Python."""
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry:
            symbol.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    machine, options = target_machine(), llvm.create_pipeline_tuning_options()
    passes.run(module, llvm.create_pass_builder(machine, options))


def _type_of(form: Form) -> Any:
    name, dimensions, writable = form
    number = numba.from_dtype(np.dtype(name))
    return types.Array(number, dimensions, "C", readonly=not writable) if dimensions else number


def _way_to_store(result: Any) -> tuple[str, int, str] | None:
    if isinstance(result, types.Integer):
        return _SIGNED if result.signed else _UNSIGNED
    if isinstance(result, types.Boolean):
        return _BOOL
    return _FLOAT if isinstance(result, types.Float) else None


def _entry(
    dispatcher: Any, forms: Sequence[Form], ways: Sequence[tuple[str, int, str]], several: bool
) -> Any:
    """The C function. It is written as text because its parameters differ from kernel to kernel."""
    parameters, arguments = {"room": types.voidptr}, []
    for index, (name, dimensions, writable) in enumerate(forms):
        given, dtype = f"given{index}", "np.bool_" if name == "bool" else f"np.{name}"
        if dimensions:
            shape = [f"{given}_{axis}" for axis in range(dimensions)]
            parameters |= {given: types.voidptr} | dict.fromkeys(shape, types.int64)
            array = f"carray({given}, ({', '.join(shape)},), {dtype})"
            arguments.append(array if writable else f"read_only({array})")
        else:
            parameters[given] = types.float64 if "float" in name else types.int64
            arguments.append(f"{dtype}({given})")
    lines = [f"def entry({', '.join(parameters)}):", f"result = kernel({', '.join(arguments)})"]
    for index, (name, step, _) in enumerate(ways):
        place = f"carray(room, {len(ways) * step}, np.{name})[{index * step}]"
        lines.append(f"{place} = result[{index}]" if several else f"{place} = result")
    scope = {"kernel": dispatcher, "carray": numba.carray, "read_only": _read_only, "np": np}
    exec("\n    ".join(lines), scope)
    return numba.cfunc(types.void(*parameters.values()), error_model="numpy")(scope["entry"])


@functools.cache
def _c_library() -> ctypes.CDLL:
    """The mathematics library, and through it the C library."""
    return ctypes.CDLL(ctypes.util.find_library("m"))
