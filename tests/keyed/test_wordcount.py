import gzip
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.algorithms import word_count
from support import planaria, run, sweep

SPACES = [chr(point) for point in range(sys.maxunicode + 1) if chr(point).isspace()]


def ranking(text):
    return sorted(Counter(text.split()).items(), key=lambda pair: (-pair[1], pair[0]))


def counted(path, ranks=2, **options):
    return run(lambda ctx: word_count(ctx, str(path)).all_gather(), ranks, **options).value


@pytest.fixture
def book(tmp_path):
    random = np.random.default_rng(3)
    words = [f"{'é' * (n % 7)}w{n}" for n in np.minimum(random.zipf(1.3, 3000), 500)]
    text = "".join(w + s for w, s in zip(words, random.choice(list("  \t\n"), 3000), strict=True))
    (tmp_path / "book.txt").write_bytes(text.encode())
    return tmp_path / "book.txt", ranking(text)


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u2003", " !\t"])
def test_spaces_at_every_place_in_the_64_bytes_that_are_scanned_at_once(tmp_path, space):
    text = "".join("x" * (n % 131) + space for n in range(3000)) + " a" * 700
    (tmp_path / "text").write_text(text, "utf-8")
    counted = run(lambda ctx: dict(word_count(ctx, tmp_path / "text").all_gather()), 1).value
    assert counted == Counter(text.split())


def test_every_character_splits_as_it_does_in_python(tmp_path):
    points = [*range(1, 0x4100), *range(0xE000, 0x10100), 0x12000, 0x13000, 0x10FFFF]
    text = "".join(f"a{chr(point)}b\n" for point in points)
    (tmp_path / "all.txt").write_bytes(text.encode())
    assert counted(tmp_path / "all.txt") == ranking(text)


pieces = ["a", "b", "abcdefgh", "!", "\x01", "é", "à", "\u200b", "、", "😀", "\r\n", *SPACES]


@settings(max_examples=40)
@given(st.lists(st.sampled_from(pieces[:3]) | st.sampled_from(pieces)), st.integers(1, 5))
def test_words_are_those_of_str_split(tmp_path, parts, blocks):
    (tmp_path / "text.txt").write_bytes("".join(parts).encode())
    assert counted(tmp_path / "text.txt", blocks=blocks) == ranking("".join(parts))


def test_a_table_that_fills_up_and_words_longer_than_it(book):
    path, _ = book
    text = path.read_text("utf-8") + f" {'x' * 50_000}a {'x' * 50_000}b" * 2
    path.write_bytes(text.encode())
    assert counted(path, blocks=2, memory=60_000) == ranking(text)


@pytest.mark.long
def test_every_rank_killed_at_every_exchange(book, tmp_path):
    path, expected = book
    output = tmp_path / "counts.tsv"

    def job(ctx):
        ctx.once(lambda: output.unlink(missing_ok=True))
        word_count(ctx, str(path)).write_lines(str(output))
        return ctx.once(output.read_bytes)

    written = sweep(job, blocks=3)
    assert written.decode() == "".join(f"{word}\t{count}\n" for word, count in expected)


def test_the_command_survives_a_real_kill(book, tmp_path):
    path, _ = book
    text = path.read_text("utf-8")
    (tmp_path / "more.txt.gz").write_bytes(gzip.compress("w1 neu\r\n".encode("utf-16")))
    output = tmp_path / "counts.tsv"
    files = path, tmp_path / "more.txt.gz"
    done = planaria("wordcount", *files, "-n", 3, "--kill", "0@4", "-o", output, "--json")
    expected = ranking(text + " w1 neu")
    assert done.status == 0, done.stderr
    assert done.json["result"] == {"words": 3002, "distinct": len(expected)}
    (failure,) = done.json["failures"]
    assert (failure["rank"], failure["exchange"], failure["recovered_by"]) == (0, 4, "log")
    assert output.read_text("utf-8") == "".join(f"{word}\t{count}\n" for word, count in expected)


def test_the_command_names_the_line_that_is_not_text(tmp_path):
    (tmp_path / "old.txt").write_bytes("fine\ncafé au lait\n".encode("cp1252"))
    done = planaria("wordcount", tmp_path / "old.txt", "-n", 2, "-o", tmp_path / "counts.tsv")
    assert done.status == 2
    assert "old.txt, line 2" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["old.txt"]
