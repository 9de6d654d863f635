import bz2
import gzip
import io
import lzma
import os
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.framework import InputError, TextFile
from planaria.framework.io.text import text_file
from support import Kill, run, sweep

# U+0A0A, U+0A00 and U+0D0A hold the bytes of a line end in UTF-16; U+2028 and FF are not line ends.
TEXT = st.text("ab \n\n\r\x0cé\u0a0a\u0a00\u0d0a\u2028😀", max_size=30)
ENCODINGS = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def python_lines(text):
    return [line.removesuffix("\n") for line in io.StringIO(text, newline=None)]


def read(paths, blocks=4, **options):
    return run(lambda ctx: ctx.read_lines(paths, **options).all_gather(), 1, blocks=blocks).value


@settings(max_examples=300)
@given(TEXT, st.sampled_from(ENCODINGS), st.integers(1, 12), st.data())
def test_any_cuts_give_pythons_lines_and_their_numbers(tmp_path, text, encoding, step, data):
    path = tmp_path / "text"
    size = path.write_bytes(("\ufeff" + text).encode(encoding))
    cuts = sorted({0, size, *data.draw(st.lists(st.integers(0, size), max_size=8))})
    (file,) = TextFile.find(path)
    lines = []
    for start, stop in pairwise(cuts):
        for chunk in file.chunks(start, stop, step):
            assert chunk.line_at(0) == len(lines) + 1
            lines += chunk.lines()
            assert chunk.line_at(len(chunk.data) - 1) in (len(lines), len(lines) + 1)
    assert lines == python_lines(text)
    assert list(file.skip(2).lines()) == lines[2:]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, end):
    lines = ["first", "", "größer; 2", "last"]
    for tail in ("", end):
        size = (tmp_path / "f").write_bytes((end.join(lines) + tail).encode(encoding))
        for blocks in (1, 3, size + 1):
            assert read(tmp_path / "f", blocks) == lines


def test_lines_longer_than_a_probe_and_a_block(tmp_path):
    lines = ["x" * 4094, "y" * 4095, "z" * 4096, "w" * 300_000, "end"]
    (tmp_path / "f").write_bytes("\r\n".join(lines).encode())
    assert read(tmp_path / "f", blocks=77) == lines


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_by_content_and_damage_is_refused(tmp_path, module):
    packed = module.compress("a\r\nb\n".encode("utf-16")) + module.compress(b"c\0")
    (tmp_path / "f").write_bytes(packed)
    assert read(tmp_path / "f") == ["a", "b", "c"]
    (tmp_path / "f").write_bytes(module.compress(os.urandom(9000).hex().encode())[:-20])
    with pytest.raises(InputError, match="damaged or cut short"):
        read(tmp_path / "f")


def test_lists_globs_and_folders(tmp_path):
    for name in ("d/b.txt", "d/a.txt", "d/sub/c.log", "d/.hidden", "d/_SUCCESS", "x[1].txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    (tmp_path / "d/empty.txt").touch()
    everything = ["d/a.txt", "d/b.txt", "d/sub/c.log"]
    assert read(tmp_path / "d") == everything
    assert read(tmp_path / "d/**/*.log") == ["d/sub/c.log"]
    assert read([tmp_path / "x[1].txt", tmp_path / "d/*.txt"]) == ["x[1].txt", *everything[:2]]
    assert read([]) == read(tmp_path / "d/empty.txt") == []


def test_blocks_get_equal_shares_of_one_file(tmp_path):
    (tmp_path / "f").write_text("123456789\n" * 400)

    def job(ctx):
        return ctx.read_lines(tmp_path / "f").shards(lambda _, b: sum(map(len, b))).gather()

    assert run(job, blocks=4).value == [100] * 4


def test_inputs_that_cannot_be_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    (tmp_path / "sheet").write_bytes(b"PK\x03\x04....")
    causes = {
        "absent": "no such file",
        "*.none": "no file matches",
        "pipe": "not a regular file",
        "folder": "has no files",
        "sheet": "spreadsheet",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_a_code_page_is_never_guessed(tmp_path):
    (tmp_path / "f").write_bytes("one\ntwo\nthree\ncafé\n".encode("cp1252"))
    for blocks in (1, 5):
        with pytest.raises(InputError, match=r"f, line 4: byte 0xe9 .* cp1252"):
            read(tmp_path / "f", blocks)
    assert read(tmp_path / "f", encoding="cp1252")[-1] == "café"
    with pytest.raises(InputError, match="not a text encoding"):
        read(tmp_path / "f", encoding="klingon")


def test_a_line_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text_file, "LONGEST_LINE", 100)
    (tmp_path / "f").write_text("short\n" + "x" * 1000)
    with pytest.raises(InputError, match="line 2: the line is longer than the limit"):
        list(TextFile.find(tmp_path / "f")[0].chunks(chunk_bytes=16))


@pytest.mark.parametrize("change", ["longer", "same size and time", "removed"])
def test_an_input_that_changed_is_refused(tmp_path, change):
    path = tmp_path / "f"
    path.write_text("a\nb\n")

    def alter():
        before = path.stat()
        path.write_text("a\nb\nc\n" if change == "longer" else "x\ny\n")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        if change == "removed":
            path.unlink()

    def job(ctx):
        lines = ctx.read_lines(path)
        assert lines.size() == 2
        ctx.once(alter)
        with pytest.raises(InputError, match=r"has changed|not found now"):
            lines.size()

    run(job)


def test_recovery_does_not_mix_old_and_new_data(tmp_path):
    path = tmp_path / "f"

    def prepare(ctx):
        ctx.once(lambda: path.write_text("old\n" * 50))
        lines = ctx.read_lines(path).cache()
        lines.size()
        ctx.once(lambda: path.write_text("newer\n" * 50))
        return lines

    def job(ctx):
        return prepare(ctx).all_gather()

    assert run(job).value == ["old"] * 50
    exchanges = run(lambda ctx: bool(prepare(ctx).ctx)).report["exchanges"]
    with pytest.raises(InputError, match="has changed"):
        run(job, kills=[Kill(1, exchanges)])


def test_every_kill_while_reading(tmp_path):
    lines = [f"line {number}" for number in range(60)]
    (tmp_path / "a").write_text("\n".join(lines[:40]))
    (tmp_path / "b.gz").write_bytes(gzip.compress("\n".join(lines[40:]).encode()))
    assert sweep(lambda ctx: ctx.read_lines(tmp_path).all_gather()) == lines
