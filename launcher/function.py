"""`planaria.run`: run a function on fresh ranks, from a plain script or a notebook."""

import hashlib
import inspect
import io
import marshal
import os
import pickle
import signal
import sys
from collections.abc import Callable
from dataclasses import fields, replace
from types import CodeType, FunctionType
from typing import Any, Literal, NoReturn, TypeVar, overload

import cloudpickle

from ..comm import launched
from .job import BAD_USAGE, BEYOND_RECOVERY, SUSPENDED, Ending, Options, Outcome
from .reporting.display import Display
from .reporting.summary import never_fired
from .tasks import Task, format_error

T = TypeVar("T")

_NOT_KEYWORDS = {"ranks", "json", "max_requeues"}


@overload
def run(
    fn: Callable[..., T], ranks: int | None = 4, *, summary: Literal[True], **options: Any
) -> tuple[T, dict[str, Any]]: ...
@overload
def run(fn: Callable[..., T], ranks: int | None = 4, **options: Any) -> T: ...
def run(
    fn: Callable[..., Any],
    ranks: int | None = 4,
    *,
    summary: bool = False,
    strict_kills: bool = False,
    **options: Any,
) -> Any:
    """Run ``fn`` on ``ranks`` fresh ranks, and return its value or raise its exception.

    ``fn`` either takes an open :class:`Context`, or takes nothing and opens its own. It travels
    with cloudpickle, so it may be a closure or live in a notebook; modules that the caller can
    import, the ranks can too. The value is that of the lowest surviving rank. An exception has
    the ranks' traceback as its ``__cause__``. Output appears on the caller's ``sys.stdout``.

    ``ranks=None`` takes all cores, or the SLURM allocation. ``options`` are those of the command
    line, such as ``blocks=8, memory="2G", kill=["0@12"], report="run.html"``. Failures beyond
    recovery raise :class:`Unrecoverable`.

    With ``summary``, the result is the value and the object that ``--json`` prints. With
    ``strict_kills``, a kill that the job has outlived raises :class:`PlanariaError`, so that a
    failure test cannot pass without its failure.

    In a process that is a rank already, ``fn`` runs there, in the job that it belongs to.

    >>> run(lambda ctx: ctx.generate(100).map(lambda n: n * n).sum(), ranks=2)
    328350
    """
    chosen = _options(ranks, options)
    takes_context = _takes_context(fn)
    if launched():
        if summary or strict_kills:
            raise TypeError(
                "summary and strict_kills need ranks that run() has started, and this process is "
                "a rank already; ctx.report() describes its job"
            )
        return _call(fn, takes_context)
    from .supervisor import Supervisor

    task = FunctionTask(fn, takes_context, durable=chosen.checkpoint_dir is not None)
    display = Display(task.name, chosen.quiet)
    outcome = Supervisor(task, chosen, display, task.name).run()
    if outcome.ending.status:
        _raise(outcome)
    value, error = pickle.loads(outcome.ending.value)
    if error is not None:  # sys.exit(0)
        raise pickle.loads(error)
    if strict_kills:
        _require_kills(chosen, outcome.summary)
    return (value, outcome.summary) if summary else value


def _require_kills(options: Options, summary: dict[str, Any]) -> None:
    kills = [*options.kills(), *options.host_kills()]
    if unfired := [kill for kill in kills if str(kill) in summary["unfired_kills"]]:
        from ..framework import PlanariaError

        raise PlanariaError("; ".join(never_fired(kill, summary["exchanges"]) for kill in unfired))


def _options(ranks: int | None, given: dict[str, Any]) -> Options:
    known = {field.name for field in fields(Options)} - _NOT_KEYWORDS
    if unknown := sorted(given.keys() - known):
        raise TypeError(f"run() has no option {unknown[0]!r}; it has {', '.join(sorted(known))}")
    if not isinstance(ranks, int | None):
        raise TypeError(f"ranks must be a whole number, not {ranks!r}")
    values = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in given.items()}
    for name in ("kill", "kill_host", "mpi_args"):
        value = values.get(name) or ()
        values[name] = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    if isinstance(values.get("hosts"), list | tuple):
        values["hosts"] = ",".join(values["hosts"])
    return Options(ranks=ranks, **values)


def _takes_context(fn: Callable[..., Any]) -> bool:
    signature = inspect.signature(fn)
    # Without an argument first: in `lambda n=n: ...` the default is not a place for the Context.
    orders = [(), (None,)]
    first = next(iter(signature.parameters.values()), None)
    if first is not None and (
        first.name in ("ctx", "context") or first.kind is first.VAR_POSITIONAL
    ):
        orders.reverse()
    for arguments in orders:
        try:
            signature.bind(*arguments)
        except TypeError:
            continue
        return bool(arguments)
    raise TypeError(
        f"the function must take a Context or nothing, not {signature}. "
        "Bind other arguments with functools.partial or a closure."
    )


def _call(fn: Callable[..., T], takes_context: bool) -> T:
    if not takes_context:
        return fn()
    from ..framework import Context

    with Context() as ctx:
        return fn(ctx)


class _LocatingPickler(cloudpickle.Pickler):
    """Keeps the file names that tracebacks need, which newer cloudpickles leave out."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


class _DigestingPickler(cloudpickle.Pickler):
    """Leaves out what differs between two runs of one function, also across an upgrade.

    That is the place of Planaria's names, and the modules that happen to be loaded. Cloudpickle
    itself drops file names, which for a notebook's cells change with every kernel.
    """

    @classmethod
    def digest(cls, fn: Callable[..., Any]) -> str:
        stream = io.BytesIO()
        cls(stream).dump(fn)
        return hashlib.sha256(stream.getvalue()).hexdigest()

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type | FunctionType) and str(obj.__module__).startswith("planaria."):
            return str, (obj.__qualname__,)
        reduced = super().reducer_override(obj)
        if isinstance(obj, FunctionType) and reduced is not NotImplemented:
            reduced[2][1].pop("_cloudpickle_submodules", None)
        return reduced


class FunctionTask(Task):
    """A pickled function. Its ending's value is the pickle of ``(value, pickled exception)``."""

    def __init__(self, fn: Callable[..., Any], takes_context: bool, durable: bool) -> None:
        self.name = f"function {getattr(fn, '__name__', type(fn).__name__)}"
        stream = io.BytesIO()
        _LocatingPickler(stream).dump(fn)
        self._function = stream.getvalue()
        self._digest = _DigestingPickler.digest(fn) if durable else self.name
        self._takes_context = takes_context
        self._path = [os.path.abspath(entry) for entry in sys.path]

    def identity(self) -> dict[str, Any]:
        return {"function": self._digest}

    def run(self) -> bytes:
        sys.path[:] = dict.fromkeys([*self._path, *sys.path])
        value = _call(pickle.loads(self._function), self._takes_context)
        try:
            return cloudpickle.dumps((value, None))
        except Exception as problem:
            raise TypeError(
                f"the function's value cannot be sent back ({problem}). Return plain data, "
                "such as the result of all_gather() or to_numpy()."
            ) from None

    def describe(self, error: BaseException) -> Ending:
        try:
            pickled = cloudpickle.dumps(error)
            if str(pickle.loads(pickled)) != str(error):
                raise ValueError("the exception does not survive pickling")
        except Exception:
            pickled = pickle.dumps(RuntimeError(f"{type(error).__qualname__}: {error}"))
        ending = super().describe(error)
        return replace(ending, message=format_error(error), value=pickle.dumps((None, pickled)))


def _raise(outcome: Outcome) -> NoReturn:
    from .. import framework

    ending = outcome.ending
    if outcome.signal is not None:
        signal.raise_signal(outcome.signal)  # the ranks are gone; now it is the caller's turn
    if ending.value is not None:
        raise pickle.loads(pickle.loads(ending.value)[1]) from framework.RemoteTraceback(
            ending.message
        )
    if ending.error == "BlockCrashed":
        raise framework.BlockCrashed(outcome.summary["error"].removeprefix("BlockCrashed: "))
    kinds = {
        BAD_USAGE: framework.InputError,
        BEYOND_RECOVERY: framework.Unrecoverable,
        SUSPENDED: framework.Suspended,
    }
    raise kinds.get(ending.status, framework.PlanariaError)(outcome.summary["error"])
