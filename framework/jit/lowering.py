"""Turns a kernel into unoptimised LLVM code, with a C function as its entry.

Left to itself, Numba would optimise the kernel and each of its callees, and make machine code and
wrappers for each, none of which would be used. All that leans on its internals is in this file.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from .dispatch import OPTIONS
from .native import Form

ENTRY = "planaria_entry"
RAISED = "planaria_raised"
"""The entry calls this if the kernel has raised. Nothing defines it."""

_WORD, _DOUBLE, _POINTER = ir.IntType(64), ir.DoubleType(), ir.IntType(8).as_pointer()


class _Draft:
    """Stands for Numba's library of a function, and only collects what is put into it."""

    recorded_timings = None

    def __init__(self, codegen: Any) -> None:
        self.codegen = codegen
        self.texts: list[str] = []
        self.libraries: list[Any] = []
        self._reload_init: set[Any] = set()

    def create_ir_module(self, name: str) -> Any:
        return self.codegen._create_empty_module(name)

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(cgutils.normalize_ir_text(str(module)))

    def add_linking_library(self, library: Any) -> None:
        self.libraries.append(library)


class _Drafter(Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        context = self.state.targetctx = self.state.targetctx.subtarget()
        self.state.library = _Draft(context.codegen())
        context.get_executable = _no_executable


def _no_executable(*_: Any) -> Callable[[], object]:
    """Numba finds a callee's code by this built-in function, so each needs one of its own."""
    return object().__sizeof__


def drafted(function: Callable[..., Any]) -> Any:
    """A dispatcher whose functions become LLVM code and no more."""
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, **OPTIONS}
    return numba.njit(pipeline_class=_Drafter, **options)(function)


@global_compiler_lock
def lower(dispatcher: Any, forms: Sequence[Form]) -> tuple[Any, str, bool] | None:
    """The module, the layout of the results and whether they are a tuple; None unless numbers."""
    argument_types = tuple(map(_type_of, forms))
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    returned = compiled.signature.return_type
    several = isinstance(returned, types.Tuple | types.UniTuple)
    results = [*returned] if several else [] if returned == types.none else [returned]
    if not all(isinstance(r, types.Integer | types.Float | types.Boolean) for r in results):
        return None
    with compiled.target_context.push_code_library(compiled.library):
        module = llvm.parse_assembly(str(_entry(compiled, results, several)))
    libraries = [*_reachable(compiled.library, {rtsys.library})]
    # Numba's own come last, since a function of theirs is linked only if it is already needed.
    for library in sorted(libraries, key=lambda library: not isinstance(library, _Draft)):
        if isinstance(library, _Draft):
            for text in library.texts:
                module.link_in(llvm.parse_assembly(text))
        else:
            module.link_in(library._get_module_for_linking(), preserve=True)
    return module, "=" + "".join(_widened(result)[1] for result in results), several


def _reachable(library: Any, seen: set[Any]) -> Iterator[Any]:
    if library not in seen:
        seen.add(library)
        yield library
        for linked in library.libraries if isinstance(library, _Draft) else ():
            yield from _reachable(linked, seen)


def _type_of(form: Form) -> Any:
    name, dimensions, writable = form
    number = numba.from_dtype(np.dtype(name))
    return types.Array(number, dimensions, "C", readonly=not writable) if dimensions else number


def _widened(number: Any) -> tuple[Any, str]:
    """The type in which a number is passed, and its layout for `struct`."""
    if isinstance(number, types.Float):
        return types.float64, "d"
    if isinstance(number, types.Boolean):
        return types.int64, "?7x" if np.little_endian else "7x?"
    return (types.int64, "q") if number.signed else (types.uint64, "Q")


def _entry(compiled: Any, results: Sequence[Any], several: bool) -> Any:
    """The C function that `native.Routine` calls."""
    context, signature = compiled.target_context, compiled.signature
    module = context.create_module("entry")
    parameters = [_POINTER]
    for kind in signature.args:
        if isinstance(kind, types.Array):
            parameters += [_POINTER, *kind.ndim * [_WORD]]
        else:
            parameters.append(_DOUBLE if isinstance(kind, types.Float) else _WORD)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), parameters), ENTRY)
    builder = ir.IRBuilder(function.append_basic_block())
    given = iter(function.args)
    room = next(given)
    arguments = [_argument(context, builder, kind, given) for kind in signature.args]
    status, returned = context.call_internal_no_propagate(
        builder, compiled.fndesc, signature, arguments
    )
    with builder.if_then(status.is_error):
        builder.call(ir.Function(module, ir.FunctionType(ir.VoidType(), []), RAISED), [])
    for index, kind in enumerate(results):
        result = builder.extract_value(returned, index) if several else returned
        result = context.cast(builder, result, kind, _widened(kind)[0])
        place = builder.gep(room, [_WORD(8 * index)])
        builder.store(result, builder.bitcast(place, result.type.as_pointer()), align=1)
    builder.ret_void()
    # No array's memory is Numba's, so there are no references to count.
    for name in ("NRT_incref", "NRT_decref"):
        nothing = ir.Function(module, ir.FunctionType(ir.VoidType(), [_POINTER]), name)
        ir.IRBuilder(nothing.append_basic_block()).ret_void()
    return module


def _argument(context: Any, builder: Any, kind: Any, given: Iterator[Any]) -> Any:
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(given), _widened(kind)[0], kind)
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(next(given), array.data.type)
    shape = [next(given) for _ in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(length, strides[0]))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
