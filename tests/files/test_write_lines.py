import bz2
import errno
import gzip
import itertools
import lzma
import os
import shutil
import sys

import numpy as np
import pytest

from planaria.framework import Columns, DiskFull, InputError, Suspended
from planaria.framework.engine.durable.durability import Durability
from planaria.framework.engine.runtime import Runtime
from planaria.framework.io import staging
from planaria.framework.io.text.lines import COMPILE_FROM, format_batch
from support import execute, run, sweep


def formatted(batch, separator="\t"):
    return b"".join(map(bytes, format_batch(batch, separator))).decode()


def test_compiled_floats_are_pythons():
    random = np.random.default_rng(1)
    powers = np.concatenate([2.0 ** np.arange(-1074, 1024), 10.0 ** np.arange(-323, 309)])
    values = np.concatenate(
        [
            random.integers(0, 2**64, 100_000, dtype=np.uint64).view(float),
            random.random(30_000) * 10.0 ** random.integers(-8, 20, 30_000),
            random.integers(0, 10**6, 30_000) / 10.0 ** random.integers(0, 12, 30_000),
            np.arange(1, 2000, dtype=np.uint64).view(float),
            *(np.nextafter(powers, toward) for toward in (0, powers, np.inf)),
            [0.0, -0.0, np.inf, -np.inf, np.nan, np.finfo(float).max],
        ]
    )
    assert formatted(values).split() == list(map(repr, values.tolist()))


def test_compiled_integers_are_pythons():
    random = np.random.default_rng(2)
    shifts = random.integers(0, 64, 50_000, dtype=np.uint64)
    values = (random.integers(0, 2**64, 50_000, dtype=np.uint64) >> shifts).tolist()
    values += [10**power + step for power in range(20) for step in (-1, 0)]
    values += [10_001 * n for n in range(10_000)]
    assert formatted(np.array(values, np.uint64)).split() == list(map(str, values))


@pytest.mark.parametrize("copies", [1, COMPILE_FROM])
def test_columns_of_every_type(copies):
    batch = Columns(
        signed=np.array([-(2**63), 2**63 - 1, 0]),
        unsigned=np.array([2**64 - 1, 10**19, 99_999_999], np.uint64),
        small=np.array([-128, 100, 9], np.int8),
        single=np.array([0.5, 0.1, 3], np.float32),
        flag=np.array([True, False, True]),
        text=["é", "", "a b"],
        pair=np.array([[1, 2], [3, 4], [5, 6]], ">i4"),
        day=np.array(["2024-02-29", "NaT", "1970-01-01"], "M8[D]"),
        other=[None, 1, "x"],
    )
    expected = (
        "-9223372036854775808, 18446744073709551615, -128, 0.5, True, é, 1, 2, 2024-02-29, None\n"
        "9223372036854775807, 10000000000000000000, 100, 0.10000000149011612, False, , "
        "3, 4, NaT, 1\n"
        "0, 99999999, 9, 3.0, True, a b, 5, 6, 1970-01-01, x\n"
    )
    assert formatted(batch[np.tile([0, 1, 2], copies)], ", ") == expected * copies


def test_objects():
    assert formatted(["a", ("b", 1.5), [1, None], 7, {1: 2}]) == "a\nb\t1.5\n1\tNone\n7\n{1: 2}\n"


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_compression_by_suffix(tmp_path, suffix, module):
    path = tmp_path / f"out{suffix}"
    for count in (0, 2, 50):
        assert run(lambda ctx, n=count: ctx.generate(n).write_lines(path), blocks=4).value == count
        assert module.decompress(path.read_bytes()).split() == [b"%d" % n for n in range(count)]


def test_one_file_per_block_replaces_only_an_earlier_output(tmp_path):
    def job(ctx):
        return ctx.generate(4).write_lines(tmp_path / "out", per_block=True, header="n")

    run(job, blocks=5)
    run(job, blocks=2)
    parts = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert parts == {"part-00000.txt": "n\n0\n1\n", "part-00001.txt": "n\n2\n3\n"}
    (tmp_path / "out" / "notes").write_text("mine")
    with pytest.raises(InputError, match="more than an earlier output"):
        run(job)
    assert (tmp_path / "out" / "notes").read_text() == "mine"


def test_links_and_permissions_stay_and_an_input_can_be_replaced(tmp_path):
    (tmp_path / "real").write_text("a\nb\nc\n")
    (tmp_path / "real").chmod(0o640)
    (link := tmp_path / "link").symlink_to("real")
    run(lambda ctx: ctx.read_lines(link).map(str.upper).write_lines(link))
    assert link.is_symlink()
    assert (link.read_text(), link.stat().st_mode & 0o777) == ("A\nB\nC\n", 0o640)


def test_the_null_device_is_not_replaced():
    assert run(lambda ctx: ctx.generate(5).write_lines(os.devnull)).value == 5
    assert not os.path.isfile(os.devnull)


def test_places_that_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    causes = {"absent/out": "does not exist", ".": "is a folder", "pipe": "regular file"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            run(lambda ctx, name=name: ctx.generate(3).write_lines(tmp_path / name))
    assert os.listdir(tmp_path) == ["pipe"]


def test_a_users_error_stays_theirs_and_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")

    def job(ctx):
        items = ctx.generate(40).map(lambda n: n if n < 35 else os.stat("/no/such/thing"))
        items.write_lines(tmp_path / "out")

    with pytest.raises(FileNotFoundError, match="/no/such/thing"):
        run(job)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


@pytest.mark.parametrize("failing_call", [1, 3])
def test_a_full_disk_while_writing_and_while_joining(tmp_path, monkeypatch, failing_call):
    calls = []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) == failing_call:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(DiskFull, match=r"out: cannot be written: No space left.*Free some"):
        run(lambda ctx: ctx.generate(40).write_lines(tmp_path / "out"))
    assert not os.listdir(tmp_path)


def test_every_writer_when_the_system_really_refuses(tmp_path):
    script = """
import resource, numpy, planaria
with planaria.Context() as ctx:
    numbers = ctx.from_numpy(numpy.random.default_rng(1).random(100_000)).map(float)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    for write in (numbers.write_lines, numbers.write_binary, numbers.write_parquet):
        try:
            write("out")
        except planaria.framework.DiskFull as error:
            print(error)
"""
    done = execute([sys.executable, "-c", script], cwd=tmp_path)
    assert (done.stdout.count("out: cannot be written: File too large"), done.stderr) == (3, "")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("step", range(1, 4))
def test_a_job_that_is_stopped_at_any_step_of_writing_resumes(tmp_path, monkeypatch, step):
    (folder := tmp_path / "output").mkdir()
    options = {"blocks": 4, "checkpoint_dir": tmp_path / "checkpoints"}

    def job(ctx):
        return ctx.generate(20).write_lines(folder / "out")

    with monkeypatch.context() as patch, pytest.raises(Suspended):
        steps = itertools.count(1)
        patch.setattr(Durability, "due", lambda _: True)
        patch.setattr(Runtime, "stop_requested", property(lambda _: next(steps) == step))
        run(job, 1, **options)
    assert os.listdir(folder) in ([], ["out"])
    assert run(job, 2, resume=True, **options).value == 20
    assert os.listdir(folder) == ["out"]
    assert (folder / "out").read_text().split() == list(map(str, range(20)))


def test_a_job_that_is_asked_to_stop_while_it_writes_does_not_write_again(tmp_path, monkeypatch):
    (folder := tmp_path / "output").mkdir()
    options = {"blocks": 4, "checkpoint_dir": tmp_path / "checkpoints", "resume": True}

    def job(ctx):
        return ctx.generate(20).write_lines(folder / "out")

    with monkeypatch.context() as patch, pytest.raises(Suspended):
        patch.setattr(Runtime, "stop_requested", property(lambda _: bool(os.listdir(folder))))
        run(job, 2, **options)
    assert os.listdir(folder) == ["out"]
    assert (folder / "out").read_text().split() == list(map(str, range(20)))
    (folder / "out").unlink()
    assert run(job, 2, **options).value == 20
    assert os.listdir(folder) == []


@pytest.mark.parametrize("losses", [1, 100])
def test_parts_that_vanish_are_written_again_but_not_for_ever(tmp_path, monkeypatch, losses):
    size, lost = staging._size, set()

    def size_after_loss(part):
        folder = os.path.dirname(part)
        if len(lost) < losses and folder not in lost:
            lost.add(folder)
            shutil.rmtree(folder)
        return size(part)

    monkeypatch.setattr(staging, "_size", size_after_loss)

    def job(ctx):
        return ctx.generate(20).write_lines(tmp_path / "out")

    if losses == 1:
        assert run(job).value == 20
        assert (tmp_path / "out").read_text().split() == list(map(str, range(20)))
    else:
        with pytest.raises(InputError, match="a folder that all hosts share"):
            run(job)
    assert len(os.listdir(tmp_path)) == (losses == 1)


@pytest.mark.parametrize("per_block", [False, True])
def test_every_kill_while_writing(tmp_path, per_block):
    def content():
        assert os.listdir(tmp_path) == ["out"]
        files = sorted((tmp_path / "out").iterdir()) if per_block else [tmp_path / "out"]
        return "".join(path.read_text() for path in files)

    def job(ctx):
        stamp = ctx.once(lambda: os.urandom(4).hex())
        ctx.generate(30, lambda n: (stamp, n)).write_lines(tmp_path / "out", per_block=per_block)
        return ctx.once(content).replace(stamp, "this run")

    assert sweep(job, blocks=5) == "".join(f"this run\t{n}\n" for n in range(30))
