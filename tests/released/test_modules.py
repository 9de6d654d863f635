"""Every module path of a release still imports, with its public names."""

import importlib
import sys

import cloudpickle
import pytest
from released.modules import released

from planaria import moved
from support import execute

RELEASED = released()
WITHOUT_SUCCESSOR = {
    # The copy into host memory, and the program that cleaned a host, no longer exist.
    "planaria.cli.supervisor": "MEMORY_CHECKPOINT_SECONDS",
    "planaria.cli.sweep": "ANSWER main",
    # Rows now arrive in their place, and compiled code has one cache.
    "planaria.checkpoint.encoding": "decode_rows",
    "planaria.framework.jit.dispatch": "cached",
    "planaria.framework.jit.stored": "can_hold fetch turn",
}
"""Parts of mechanisms that were replaced. No package exported them, and no doc named them."""


def test_every_path_imports_with_its_names():
    missing = []
    for path, names in RELEASED.items():
        module = importlib.import_module(path)
        kept = sorted(names.difference(WITHOUT_SUCCESSOR.get(path, "").split()))
        missing += [f"{path}.{name}" for name in kept if not hasattr(module, name)]
    assert not missing, "say in planaria/moved.py where these are now"


def test_every_renamed_name_is_somewhere():
    for path, names in moved.NAMES.items():
        module = importlib.import_module(f"planaria.{path}")
        assert [name for name in names if not hasattr(module, name)] == [], path


def test_a_moved_module_is_an_attribute_of_its_package_in_a_fresh_process():
    paths = [f"planaria.{path}" for path in moved.MODULES if not path.startswith("cli.")]
    code = "\n".join(["import planaria", *(f"{path}.__name__" for path in paths)])
    code += "\nimport planaria.cli; planaria.cli.job.Options"
    code += "\nassert not hasattr(planaria.framework, 'nothing')"
    done = execute([sys.executable, "-c", code])
    assert done.status == 0, done.stderr


def test_a_former_module_is_the_present_one(monkeypatch):
    import planaria.algorithms.components as former
    from planaria.algorithms.connectivity import components

    assert former.connected_components is components.connected_components
    assert "connected_components" in dir(former)
    monkeypatch.setattr(components, "Components", None)
    former.Components = "replaced"
    assert components.Components == "replaced"
    with pytest.raises(AttributeError, match="components' has no attribute 'nothing'"):
        _ = former.nothing


def test_a_star_import_gives_the_former_names():
    scope = {}
    exec("from planaria.checkpoint.pieces import *", scope)
    assert scope["Piece"].__name__ == "Fragment"


def test_a_function_that_names_a_former_module_can_be_sent_to_the_ranks():
    import planaria.framework.text as former

    assert cloudpickle.loads(cloudpickle.dumps(lambda: former.Text))() is former.Text
