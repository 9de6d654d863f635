"""What version 2 of the binary format adds."""

import pickletools
import tarfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from tables.arrow_types import assert_same, every_type

from planaria.framework import Columns, InputError, Text, concat
from planaria.framework.io.binary import frames, pickles
from support import run

ROW = Columns(shop=["s3"], n=[3], price=[0.375])[0]


def read(path, **options):
    def job(ctx):
        return [b for block in ctx.read_binary(path, **options).shards().gather() for b in block]

    return concat(run(job, 1, blocks=3).value)


def write(path, batch):
    run(lambda ctx: ctx.generate_blocks(lambda _: [batch]).write_binary(path), 1, blocks=1)


@pytest.mark.parametrize("rows", [0, 12])
@pytest.mark.parametrize("exact", [False, True])
def test_every_arrow_type_comes_back(tmp_path, monkeypatch, rows, exact):
    monkeypatch.setattr(frames, "FRAME_BYTES", 2000)
    table = every_type(rows)
    write(tmp_path / "f", Columns.from_arrow(table, exact=exact))
    back = read(tmp_path / "f")
    assert_same(back.to_arrow(), table)
    if rows:
        assert repr(back[2]["int8"]) == ("None" if exact else "nan")


def test_our_classes_are_stored_by_tag():
    words = {
        str(word) for _, word, _ in pickletools.genops(pickles.dumps([ROW, Text(b"a", [0, 1])]))
    }
    assert {word for word in words if "planaria" in word} == {"planaria.tags"}
    assert {"row", "text"} <= words


def test_of_the_tags_only_a_row_loads_without_permission(tmp_path):
    write(tmp_path / "f", [ROW])
    assert read(tmp_path / "f")[0].price == 0.375
    write(tmp_path / "f", [Text.from_strings(["a"])])
    with pytest.raises(InputError, match=r"Planaria's 'text'.*allow_pickle=True"):
        read(tmp_path / "f")
    assert read(tmp_path / "f", allow_pickle=True)[0].tolist() == ["a"]


def test_the_rows_of_version_1_load(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "released" / "files-v1.tar.xz") as archive:
        (tmp_path / "f").write_bytes(archive.extractfile("in/objects.bin").read())
    row, values, _ = read(tmp_path / "f")
    assert (row, row.shop, values) == (ROW, "s3", {"day": date(2026, 1, 2), "sum": Decimal("1.5")})
