"""The code and the commands of docs/tutorial.md."""

import re
import sys

import numpy as np
import pandas as pd

from support import ROOT, execute

_TEXT = (ROOT / "docs" / "tutorial.md").read_text()
*CELLS, SCRIPT, TEST = re.findall(r"```python\n(.*?)```", _TEXT, re.DOTALL)
LAPTOP, SUBMIT, BY_HAND = map(str.splitlines, re.findall(r"```sh\n(.*?)```", _TEXT, re.DOTALL))


def as_typed(line):
    """A line for the shell, with this environment's programs."""
    return ["sh", "-c", re.sub(r"^(planaria|pytest) ", rf'"{sys.executable}" -m \1 ', line)]


def follow_steps_1_and_2(folder):
    (folder / "notebook.py").write_text("\n".join(CELLS))
    done = execute([sys.executable, "notebook.py"], cwd=folder)
    assert done.status == 0, done.stderr
    (folder / "delays.py").write_text(SCRIPT)


def take_result(folder):
    """The bytes of the output, whose medians must be those of pandas within their error bars."""
    found = pd.read_csv(folder / "delays.csv").set_index("route")
    exact = pd.read_parquet(folder / "trips").groupby("route")["delay"].median()
    assert list(found.index) == list(range(1, 13))
    assert np.all(abs(found["median"] - exact) < found["error"])
    data = (folder / "delays.csv").read_bytes()
    (folder / "delays.csv").unlink()
    return data
