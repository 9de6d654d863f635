import gzip
import random

import pyarrow as pa
import pytest

from planaria.framework import InputError
from planaria.framework.io.text.compression import zstd
from support import run, sweep

CHANCE = random.Random(1)
LINES = [f"{n} {CHANCE.random()}" for n in range(8000)]
TEXT = "".join(f"{line}\n" for line in LINES).encode()


def by_block(dia):
    return dia.shards(lambda _, batches: [item for batch in batches for item in batch]).gather()


def test_zstd_as_arrow_and_long_windows_have_it(tmp_path):
    path = tmp_path / "f.zst"
    run(lambda ctx: ctx.distribute(LINES[:2]).write_lines(path), blocks=5)
    assert pa.input_stream(path).read().decode().splitlines() == LINES[:2]
    with zstd().open(path, "wb", options={zstd().CompressionParameter.window_log: 28}) as stream:
        stream.write(b"a\nb\n")
    assert run(lambda ctx: ctx.read_lines(path).all_gather()).value == ["a", "b"]
    path.write_bytes(pa.compress(TEXT, "zstd", asbytes=True)[:-9])
    with pytest.raises(InputError, match="damaged or cut short"):
        run(lambda ctx: ctx.read_lines(path).size())


def test_a_large_file_reaches_all_blocks_under_every_kill(tmp_path):
    (tmp_path / "f").write_bytes(gzip.compress(TEXT))
    blocks = sweep(lambda ctx: by_block(ctx.read_lines(tmp_path / "f")), blocks=4)
    assert [line for block in blocks for line in block] == LINES
    assert all(1400 < len(block) < 2600 for block in blocks)


@pytest.mark.parametrize("blocks", [1, 7, 40])
def test_files_of_all_kinds_keep_their_order(tmp_path, blocks):
    contents = [b"a\n", gzip.compress(TEXT), gzip.compress(b"b\n"), zstd().compress(TEXT), b"c\n"]
    for number, content in enumerate(contents):
        (tmp_path / str(number)).write_bytes(content)
    lines = run(lambda ctx: ctx.read_lines(tmp_path).all_gather(), 2, blocks=blocks).value
    assert lines == ["a", *LINES, "b", *LINES, "c"]
