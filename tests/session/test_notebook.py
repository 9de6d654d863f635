"""A session in a real Jupyter kernel."""

import contextlib

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

from support import ROOT


class Kernel:
    def __init__(self, manager, client):
        self.manager, self._client = manager, client

    def run(self, source, on_message=lambda message: None):
        """Gives the cell's messages by type."""
        messages = {}

        def hear(message):
            messages.setdefault(message["msg_type"], []).append(message["content"])
            on_message(message)

        self._client.execute_interactive(
            source, output_hook=hear, timeout=200, stop_on_error=False, allow_stdin=False
        )
        return messages

    def shown(self, source):
        messages = self.run(source)
        assert "error" not in messages, "\n".join(messages["error"][0]["traceback"])
        return messages.get("execute_result", [{"data": None}])[0]["data"]


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    manager, client = start_new_kernel(startup_timeout=120, cwd=tmp_path)
    yield Kernel(manager, client)
    client.stop_channels()
    with contextlib.suppress(RuntimeError):
        manager.shutdown_kernel(now=True)


def test_the_example_with_its_kill_between_two_cells(kernel):
    notebook = nbformat.read(ROOT / "examples" / "session.ipynb", as_version=4)
    nbformat.validate(notebook)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    ctx, first, lazy, busiest, graph, _, after, _ = map(kernel.shown, cells)
    assert ctx["text/plain"] == "<live Context, 3 ranks, 12 blocks>"
    assert first["text/html"].count("<tr>") == 5 and "caller" in first["text/plain"]
    assert "<td>seconds</td><td>int64</td>" in lazy["text/html"]
    assert [row.split()[0] for row in busiest["text/plain"].splitlines()[2:]] == ["1", "2", "3"]
    assert "2000 vertices and 120000 edges" in graph["text/html"]
    assert after["text/plain"] == "{'calls': 120000, 'components': 1, 'recovered_by': ['log']}"


def test_progress_the_stop_button_errors_and_the_death_of_the_kernel(kernel):
    kernel.shown("import time, planaria\nctx = planaria.connect(ranks=2)")
    kernel.shown("numbers = ctx.generate(100).cache()")
    shown = []

    def stop_at_the_first_progress(message):
        if message["msg_type"] == "display_data":
            shown.append(message["content"]["data"])
            kernel.manager.interrupt_kernel()

    cell = "ctx.progress('<round>', 3, 7)\nnumbers.map(lambda n: time.sleep(600)).size()"
    messages = kernel.run(cell, stop_at_the_first_progress)
    assert messages["error"][0]["ename"] == "KeyboardInterrupt"
    assert "<round> 3/7" in shown[0]["text/plain"]
    assert 'value="3" max="7"' in shown[0]["text/html"] and "&lt;round" in shown[0]["text/html"]
    assert messages["update_display_data"][-1]["data"]["text/plain"] == ""

    kernel.shown("def inverse(n):\n    return 1 / n")
    (error,) = kernel.run("numbers.map(inverse).sum()")["error"]
    assert error["ename"] == "ZeroDivisionError" and "return 1 / n" in "".join(error["traceback"])
    kernel.shown("def inverse(n):\n    return -n")
    assert kernel.shown("numbers.map(inverse).sum(), ctx.report()['restarts']") == {
        "text/plain": "(-4950, 0)"
    }
    # The fixture kills the kernel with the session open, and nothing may be left.
