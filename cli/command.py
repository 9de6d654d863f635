"""How a module in `commands/` declares a command that runs on every rank.

::

    @command()
    @click.argument("graph")
    @output_option("id core")
    def cores(ctx: Context, graph: str, output: str | None) -> dict[str, Any]:
        '''Find the core number of every vertex.'''
        ...
        return {"degeneracy": degeneracy}
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click

from ..launcher.job import unwritable
from .options import JobOption, job_options, split_options

Body = Callable[..., dict[str, Any]]
Function = TypeVar("Function", bound=Callable[..., Any])


class JobCommand(click.Command):
    """A command with the options that all jobs share, listed apart from its own in the help."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params.extend(job_options(self.shares))

    def shares(self, field: str, section: str) -> bool:
        """Whether the command has the option for this field of `Options`."""
        return True

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                title = parameter.section if isinstance(parameter, JobOption) else "Options"
                sections.setdefault(title, []).append(row)
        for title in sorted(sections, key=lambda title: title != "Options"):
            with formatter.section(title):
                formatter.write_dl(sections[title])


class AlgorithmCommand(JobCommand):
    """A command that `command` has declared."""

    def invoke(self, ctx: click.Context) -> None:
        from ..launcher.tasks import CommandTask
        from .execute import execute

        assert self.callback is not None
        options, arguments = split_options(ctx.params)
        name = ctx.command_path.partition(" ")[2]
        by_default = click.core.ParameterSource.DEFAULT
        defaults = tuple(key for key in arguments if ctx.get_parameter_source(key) is by_default)
        place = self.callback.__module__, self.callback.__name__
        task = CommandTask(name, *place, arguments, defaults)
        sys.exit(execute(task, options))


def command(
    name: str | None = None, *, parent: click.Group | None = None, **settings: Any
) -> Callable[[Body], click.Command]:
    """Declare a command; `parent` makes it a subcommand, and `settings` go to `click.command`.

    The function must be defined at the top level of its module. It runs on every rank, gets an
    open Context and its own parameters, and returns the job's `result`. The parameters are parsed
    once, before any rank starts, and must be picklable.
    """
    declare = click.command if parent is None else parent.command
    return declare(name, cls=AlgorithmCommand, **settings)


def output_option(line: str, *, required: bool = False) -> Callable[[Function], Function]:
    """The option ``-o FILE``, passed as `output`; `line` says what each line of the file holds.

    A file that cannot be written is refused before the job starts, not after it has run.
    """
    return click.option(
        "-o",
        "--output",
        metavar="FILE",
        required=required,
        callback=check_writable,
        help=f"Write one line per '{line}' to FILE.",
    )


def check_writable(ctx: click.Context, parameter: click.Parameter, path: str | None) -> str | None:
    """The callback of an option that names a file to write."""
    if path is not None and (problem := unwritable(path)):
        raise click.BadParameter(problem)
    return path
