import pyarrow as pa
import pytest

from planaria.framework.io.inputs import find_files
from planaria.framework.io.partitions import NULL, Partitions

TREE = ["t=1/y=2023/m=1/a", "t=1/y=2023/m=2/a", f"t=1/y=2024/m={NULL}/a", "t=1/y=2024/m=03/a"]


@pytest.mark.parametrize(
    ("paths", "wanted", "expected"),
    [
        (["t=1/y=2023"], None, [{"m": 1}, {"m": 2}]),
        (["t=1/y=2024"], None, [{"m": "03"}, {"m": None}]),
        (["t=1/*/m=1/a"], None, [{"y": 2023}]),
        (TREE[:1], None, [{}]),
        (TREE[:1], ["y"], [{"y": 2023}]),
        (TREE[1:3], None, [{"t": 1, "y": 2023, "m": 2}, {"t": 1, "y": 2024, "m": None}]),
    ],
)
def test_which_folders_give_columns(tmp_path, monkeypatch, paths, wanted, expected):
    monkeypatch.chdir(tmp_path)
    for name in TREE:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    files = find_files(paths)
    partitions = Partitions.of(paths, files, wanted)
    rows = [{k: v.as_py() for k, v in partitions.scalars(file).items()} for file in files]
    assert rows == expected
    assert set(partitions.types.values()) <= {pa.int64(), pa.string()}
