"""Pickling a function by value for this process alone.

Cloudpickle prepares for another process: it copies the code, and searches all loaded modules for
those that the function might need. That is most of the time it takes to replay a loop. Here the
code stays where it is, and only the values that the function refers to are copied.
"""

import dis
import types
import zlib
from typing import Any, NamedTuple

_SCOPE = ("__package__", "__name__", "__path__", "__file__")
_ATTRIBUTES = (
    "__name__", "__qualname__", "__module__", "__doc__", "__defaults__", "__kwdefaults__",
    "__annotations__", "__dict__",
)  # fmt: skip


class Code(NamedTuple):
    code: types.CodeType
    globals: tuple[str, ...]
    """The names that it, or a function inside it, looks up in its module."""
    digest: int
    """The same wherever the same source is compiled."""


_codes: dict[int, Code] = {}


def code_of(function: types.FunctionType) -> Code:
    code = function.__code__
    if id(code) not in _codes:
        constants = [c for c in code.co_consts if isinstance(c, int | float)]
        text = f"{code.co_qualname}{code.co_names}{constants}".encode() + code.co_code
        names = _globals_of(code) if is_local(function) else {}
        _codes[id(code)] = Code(code, tuple(names), zlib.crc32(text))
    return _codes[id(code)]


def adopt(number: int, code: types.CodeType) -> None:
    """Let the pickles of another process, in which ``code`` has this id, load here."""
    _codes[number] = Code(code, (), 0)


def is_local(function: types.FunctionType) -> bool:
    """Whether the function's code is surely that of nothing which can be imported."""
    return (
        "<" in function.__code__.co_qualname or function.__globals__.get("__name__") == "__main__"
    )


def _globals_of(code: types.CodeType) -> dict[str, None]:
    steps = dis.get_instructions(code)
    names = {
        step.argval: None for step in steps if "GLOBAL" in step.opname or step.opname == "LOAD_NAME"
    }
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names |= _globals_of(constant)
    return names


def reduce(function: types.FunctionType, scopes: dict[int, dict[str, Any]]) -> tuple[Any, ...]:
    """For ``reducer_override``. Copies of one module's functions share a scope in ``scopes``."""
    own = function.__globals__
    if id(own) not in scopes:
        scopes[id(own)] = {name: own[name] for name in _SCOPE if name in own}
    values = {name: own[name] for name in code_of(function).globals if name in own}
    cells = {}
    for place, cell in enumerate(function.__closure__ or ()):
        try:
            cells[place] = cell.cell_contents
        except ValueError:
            continue  # not assigned yet
    attributes = [getattr(function, name) for name in _ATTRIBUTES]
    # The values are set afterwards, since they may refer to the function itself.
    state = values, cells, attributes
    return _new, (id(function.__code__), scopes[id(own)]), state, None, None, _fill


def _new(number: int, scope: dict[str, Any]) -> types.FunctionType:
    code = _codes[number].code
    cells = tuple(types.CellType() for _ in code.co_freevars)
    scope.setdefault("__builtins__", __builtins__)
    return types.FunctionType(code, scope, None, None, cells)


def _fill(function: Any, state: tuple[dict[str, Any], dict[int, Any], list[Any]]) -> None:
    values, cells, attributes = state
    function.__globals__.update(values)
    for place, value in cells.items():
        function.__closure__[place].cell_contents = value
    for name, value in zip(_ATTRIBUTES, attributes, strict=True):
        setattr(function, name, value)
