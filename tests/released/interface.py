"""The names, parameters and flags that users' programs can rely on.

``python tests/released/interface.py`` adds the present ones to ``interface.txt``, for a release.
"""

import importlib
import inspect
from pathlib import Path

import click

from planaria.cli.app import app

RECORD = Path(__file__).with_name("interface.txt")
PACKAGES = [
    "",
    ".framework",
    ".algorithms",
    ".algorithms.graph",
    ".checkpoint",
    ".comm",
    ".testing",
]


def parameters(value):
    """Words such as ``size``, ``seed=``, ``*`` and ``**options``."""
    try:
        listed = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    words = []
    for parameter in listed:
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.kind == parameter.KEYWORD_ONLY and not any("*" in word for word in words):
            words.append("*")
        words.append(stars + parameter.name + "=" * (parameter.default is not parameter.empty))
    return words


def python_names():
    described = set()
    for package in PACKAGES:
        module = importlib.import_module(f"planaria{package}")
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", parameters(value)
            if inspect.isclass(value) and value not in described:
                described.add(value)
                own = [base for base in value.__mro__ if base.__module__.startswith("planaria")]
                for member in {member for base in own for member in vars(base)}:
                    if not member.startswith("_"):
                        yield f"{name}.{member}", parameters(getattr(value, member))


def command_lines(path, command):
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from command_lines(f"{path}/{name}", command.get_command(None, name))
    else:
        yield path, [p.name for p in command.params if isinstance(p, click.Argument)]
        options = [p for p in command.params if isinstance(p, click.Option)]
        flags = sorted(flag for p in options for flag in p.opts + p.secondary_opts)
        yield f"{path}:flags", ["*", *(f"{flag}=" for flag in flags)]


def present():
    return dict([*python_names(), *command_lines("planaria", app)])


def released():
    return {name: words for name, *words in map(str.split, RECORD.read_text().splitlines())}


if __name__ == "__main__":
    merged = released() | present() if RECORD.exists() else present()
    RECORD.write_text("".join(" ".join([name, *merged[name]]) + "\n" for name in sorted(merged)))
