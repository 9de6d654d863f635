"""A Sphinx extension that makes the navigation and the API reference from what there is."""

import contextlib
import importlib
import inspect
import os
import pkgutil
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx
from sphinx.errors import PycodeError
from sphinx.pycode import ModuleAnalyzer
from sphinx.util import logging

import planaria

API = "docs/api"
"""Generated, and not under version control."""
PRIVATE = ("planaria.cli", "planaria.launcher", "planaria.framework.engine")
_LINK = re.compile(r"\[([^\]]+)\]\(([^)#:\s]+)\)")
# Inherited members are shown, but not those of Python's own classes.
_CLASS_OPTIONS = ":members:", ":undoc-members:", ":inherited-members: object, tuple, BaseException"


def packages() -> list[ModuleType]:
    """Those that export names, the outermost first."""
    found = pkgutil.walk_packages(planaria.__path__, "planaria.")
    paths = [module.name for module in found if module.ispkg]
    paths = [path for path in paths if not path.startswith(PRIVATE)]
    modules = map(importlib.import_module, sorted(paths, key=lambda path: (path.count("."), path)))
    return [planaria, *(module for module in modules if hasattr(module, "__all__"))]


def exports() -> Iterator[tuple[ModuleType, str, str]]:
    """Each exported name with its package, and the full name under which it is described."""
    homes: dict[tuple[str, int], str] = {}
    for package in packages():
        for name in (name for name in package.__all__ if name[0] != "_"):
            key = name, id(getattr(package, name))
            yield package, name, homes.setdefault(key, f"{package.__name__}.{name}")


def _entry(package: ModuleType, name: str) -> str:
    value = getattr(package, name)
    if inspect.isclass(value) and value.__module__.startswith("planaria"):
        kind = "exception" if issubclass(value, BaseException) else "class"
        return "\n   ".join([f".. auto{kind}:: {name}", *_CLASS_OPTIONS])
    if inspect.isroutine(value):
        return f".. autofunction:: {name}"
    return "\n   ".join(
        [f".. py:data:: {name}", f":value: {value!r:.100}", "", *_about(name, value)]
    )


def _about(name: str, value: object) -> list[str]:
    """The string that follows a constant in the module that defines it."""
    for path, module in list(sys.modules.items()):
        if path.startswith("planaria.") and vars(module).get(name) is value:
            with contextlib.suppress(KeyError, PycodeError):
                return ModuleAnalyzer.for_module(path).find_attr_docs()["", name]
    return []


def write_reference(app: Sphinx) -> None:
    folder = Path(app.srcdir, API)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    exported = list(exports())
    for package in packages():
        path = package.__name__
        homes = {name: home for owner, name, home in exported if owner is package}
        own = [name for name, home in homes.items() if home == f"{path}.{name}"]
        if not own:
            continue
        parts = [f"{path}\n{'=' * len(path)}", f".. automodule:: {path}"]
        if others := [f":py:obj:`~{home}`" for name, home in homes.items() if name not in own]:
            parts.append(f"Also exports {', '.join(others)}.")
        parts += [_entry(package, name) for name in own]
        (folder / f"{path}.rst").write_text("\n\n".join(parts) + "\n", "utf-8")


def check_reference(app: Sphinx, environment: Any) -> None:
    described = environment.get_domain("py").objects
    for package, name, home in exports():
        if home not in described:
            message = "%s exports %s, which is not in the API reference"
            logging.getLogger(__name__).warning(message, package.__name__, name)


def prepare_page(app: Sphinx, page: str, source: list[str]) -> None:
    folder = Path(app.srcdir, page).parent
    if page == app.config.root_doc:
        source[0] += _navigation(source[0], app.env.found_docs - {page})
    # A site has no view of a folder, so a link to one becomes its name.
    source[0] = _LINK.sub(
        lambda link: link[1] if os.path.isdir(folder / link[2]) else link[0], source[0]
    )


def _navigation(readme: str, pages: set[str]) -> str:
    """Every page: first in the order of the README's table, then by name."""
    rows = "\n".join(line for line in readme.splitlines() if line.startswith("|"))
    listed = [target.removesuffix(".md") for _, target in _LINK.findall(rows)]
    sections: dict[str, list[str]] = {"Manual": [], "API reference": [], "Development": []}
    for page in dict.fromkeys([*(page for page in listed if page in pages), *sorted(pages)]):
        folder = os.path.dirname(page)
        sections[{"docs": "Manual", API: "API reference"}.get(folder, "Development")].append(page)
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {title}", *members, "```", ""])
        for title, members in sections.items()
    )


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", prepare_page)
    app.connect("env-check-consistency", check_reference)
    app.connect("build-finished", write_index)
    return {}
