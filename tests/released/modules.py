"""The modules that users' programs can import, and the public names in each.

Run with a release on the PYTHONPATH, this adds its modules and names to ``modules.txt``.
"""

import ast
import importlib
import pkgutil
from pathlib import Path

import planaria

RECORD = Path(__file__).with_name("modules.txt")
PATH_ONLY = "planaria.framework.engine"
"""Private machinery, whose names may change."""


def public_names(module):
    """What it defines or lists in ``__all__``, and for a package also what it gathers."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            if isinstance(node.value, ast.Call) and ast.unparse(node.value.func) == "TypeVar":
                continue
            parts = [part for part in ast.walk(node) if isinstance(part, ast.Name)]
            names.update(part.id for part in parts if isinstance(part.ctx, ast.Store))
        elif isinstance(node, ast.ImportFrom) and node.level and hasattr(module, "__path__"):
            names.update(alias.asname or alias.name for alias in node.names)
    return {name for name in names if not name.startswith("_") and hasattr(module, name)}


def present():
    found = pkgutil.walk_packages(planaria.__path__, "planaria.")
    paths = ["planaria", *(module.name for module in found if "__main__" not in module.name)]
    return {
        path: set() if path.startswith(PATH_ONLY) else public_names(importlib.import_module(path))
        for path in paths
    }


def released():
    return {path: set(names) for path, *names in map(str.split, RECORD.read_text().splitlines())}


if __name__ == "__main__":
    merged = released() if RECORD.exists() else {}
    for path, names in present().items():
        merged[path] = merged.get(path, set()) | names
    RECORD.write_text("".join(" ".join([p, *sorted(merged[p])]) + "\n" for p in sorted(merged)))
