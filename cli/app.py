"""The top-level click group, which finds its commands in `commands/`."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module

import click

from . import commands

# The headings of the help, as in docs/cli.md. A command that is not named here comes last.
FAMILIES = {
    "Jobs": ("run", "submit", "report", "doctor", "compile", "wordcount"),
    "Graph files": ("info", "convert", "generate"),
    "Ranking and structure": ("pagerank", "communities", "clustering", "count", "cores", "orient"),
    "Components and trees": (
        *("components", "bridges", "connectivity", "spanning-forest", "arborescence"),
    ),
    "Paths and routes": (
        *("bfs", "shortest-paths", "reachable", "distances", "nearest", "temporal-diameter"),
    ),
    "Cuts and flows": ("mincut", "maxflow", "cut-tree", "multiterminal"),
    "Exact solvers": ("solve",),
}


def _declared(likely_module: str = "") -> Iterator[click.Command]:
    """The top-level commands, importing one module at a time."""
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: (name != likely_module, name != "graphs")):
        module = import_module(f"{commands.__name__}.{name}")
        found = [value for value in vars(module).values() if isinstance(value, click.Command)]
        groups = [value for value in found if isinstance(value, click.Group)]
        nested = [member for group in groups for member in group.commands.values()]
        yield from (value for value in found if value not in nested)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({str(command.name) for command in _declared()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for command in _declared(cmd_name):
            self.add_command(command)  # lets click suggest a near miss
            if command.name == cmd_name:
                return command
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        found = {str(command.name): command for command in _declared() if not command.hidden}
        width = max(map(len, found))
        others = sorted(set(found).difference(*FAMILIES.values()))
        for title, names in {**FAMILIES, "Other commands": others}.items():
            # Padded names give all sections the same columns.
            rows = [
                (name.ljust(width), found[name].get_short_help_str(formatter.width - width - 4))
                for name in names
                if name in found
            ]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="planaria", message="planaria %(version)s")
def app() -> None:
    """Dataflow and graph jobs on MPI that survive the death of their ranks.

    A command starts its own ranks. Started under mpirun, it joins that job instead.
    """
