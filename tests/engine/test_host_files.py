"""Trouble with a host's folders costs protection at most: never the job, and never a bit."""

import errno
import shutil

import numpy as np
import pytest
from engine.hosts import bytes_under, copy_without, launch, probe, value_of
from engine.test_relaunch import everyone, expected, shuffles, small_files  # noqa: F401

from planaria.checkpoint.host import HostFiles, arena, blobs, index
from planaria.comm import platform
from planaria.comm.inprocess import run_ranks


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def files_in(folder, **options):
    def make(comm):
        return HostFiles(comm, "test", str(folder / "memory"), str(folder / "disk"), **options)

    return run_ranks(make, 1).results[0]


def test_a_range_is_used_again_only_when_its_last_view_is_gone(tmp_path):
    files = files_in(tmp_path)
    blob = files.put([np.full(8192, 1, np.uint8)])
    place, view = blob.place, np.frombuffer(blob.read(), np.uint8)[100:200][::2]
    del blob
    other = files.put([np.full(8192, 2, np.uint8)])
    assert other.place != place and set(view) == {1}
    del view
    assert files.put([np.full(8192, 3, np.uint8)]).place == place


def test_idle_memory_is_given_back(tmp_path, monkeypatch):
    monkeypatch.setattr(arena, "_SLACK", 0)
    files = files_in(tmp_path)
    files.put([np.ones(1 << 20, np.uint8)])
    assert bytes_under(tmp_path / "memory") >= 1 << 20
    for _ in range(10):
        files.tidy()
    assert bytes_under(tmp_path / "memory") == 0


def test_the_index_stays_short(tmp_path):
    files = files_in(tmp_path)
    for number in range(3000):
        files.note(number, "about", [files.put([bytes(500)])])
        files.forget(number - 1)
    files.close()
    (path,) = tmp_path.glob("disk/*/test/*/index")
    assert path.stat().st_size < 300_000 and list(index.read(path)) == [2999]


@pytest.mark.parametrize("damage", ["flip", "cut", "remove"])
@pytest.mark.parametrize("pattern", ["*.data", "index"])
def test_damaged_files_are_passed_over(tmp_path, pattern, damage):
    launch(shuffles, tmp_path, "abc", everyone(3, 8), blocks=6)
    paths = list((tmp_path / "b").rglob(pattern))
    assert paths
    for path in paths:
        data = np.frombuffer(path.read_bytes(), np.uint8).copy()
        data[99::997] ^= 1
        path.write_bytes(data[: len(data) // 7] if damage == "cut" else data)
        if damage == "remove":
            path.unlink()
    assert value_of(launch(shuffles, tmp_path, "abc", resume=True)) == expected()
    assert sorted(probe.calls)[:2] == [(2, 2), (2, 3)]


def test_files_are_private_and_those_of_an_open_folder_are_not_read(tmp_path):
    launch(shuffles, tmp_path, "aa", everyone(2, 8), blocks=4)
    assert all(path.stat().st_mode & 0o077 == 0 for path in (tmp_path / "a").glob("*/**/*"))
    (tmp_path / "a/disk").chmod(0o777)
    assert value_of(launch(shuffles, tmp_path, "aa", blocks=4, resume=True)) == expected()
    assert (0, 0) in probe.calls


def test_a_full_memory_folder_sends_the_log_to_disk(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(arena, "write_at", no_room)
    monkeypatch.setattr(platform, "reserve", no_room)
    launch(shuffles, tmp_path / "first", "abc", everyone(3, 8), blocks=6)
    assert capsys.readouterr().err.count("so it goes to disk") == 1
    root = copy_without(tmp_path / "first", tmp_path / "second", "c")
    assert value_of(launch(shuffles, root, "ab", resume=True)) == expected()
    assert min(probe.calls) == (2, 4)


def test_with_no_room_anywhere_the_job_goes_on_unprotected(tmp_path, monkeypatch, capsys):
    for module, name in (arena, "write_at"), (platform, "reserve"), (blobs, "write_at"):
        monkeypatch.setattr(module, name, no_room)
    assert value_of(launch(shuffles, tmp_path, "abc", blocks=6)) == expected()
    assert capsys.readouterr().err.count("the job goes on") == 1


@pytest.mark.parametrize("folder", ["memory", "disk"])
def test_folders_vanish_on_all_hosts(tmp_path, capsys, folder):
    def job(ctx):
        first = shuffles(ctx, 1)
        kept = ctx.from_numpy(np.arange(9000)).map_blocks(lambda b, x: probe_once(b, x)).cache()
        kept.size()
        if not resumed:
            shutil.rmtree(tmp_path / "abc"[ctx.rank] / folder)
        return first, shuffles(ctx, 2), kept.sum()

    def probe_once(block, batches):
        import hosts_probe

        hosts_probe.calls["kept", block] += 1
        return batches

    resumed = False
    launch(job, tmp_path, "abc", everyone(3, 12), blocks=6)
    assert capsys.readouterr().err.count("has been deleted") == 1
    resumed = True
    again = launch(job, tmp_path, "abc", blocks=6, resume=True)
    assert value_of(again) == (expected(1), expected(2), sum(range(9000)))
    assert (("kept", 0) in probe.calls) == (folder == "disk")


@pytest.mark.parametrize("short", ["host", "slurm"])
def test_without_a_limit_data_spills_when_memory_is_short(tmp_path, monkeypatch, short):
    def job(ctx):
        numbers = ctx.generate_blocks(lambda b: [np.arange(1 << 20) / (b + 3)]).cache()
        return numbers.sum().hex(), numbers.sum().hex(), ctx._engine.files.spilled

    roomy = value_of(launch(job, tmp_path / "roomy", "a", blocks=3))
    if short == "host":
        monkeypatch.setattr(platform, "available_memory", lambda: 40 << 20)
    else:
        monkeypatch.setenv("SLURM_MEM_PER_NODE", str((platform.resident_bytes() >> 20) + 20))
    tight = value_of(launch(job, tmp_path / "tight", "a", blocks=3))
    assert tight[:2] == roomy[:2] and roomy[2] == 0 and tight[2] >= 16 << 20


@pytest.mark.skipif(not platform.LINUX, reason="only Linux has cgroups")
def test_the_tightest_cgroup_counts_and_its_page_cache_does_not(tmp_path, monkeypatch):
    with open("/proc/self/cgroup") as listing:
        kinds = [line.split(":")[1] for line in listing]
    old = next((kind for kind in kinds if "memory" in kind.split(",")), "")
    (folder := tmp_path / old).mkdir(exist_ok=True)
    limit, used = ("limit_in_bytes", "usage_in_bytes") if old else ("max", "current")
    (folder / f"memory.{limit}").write_text("1000\n")
    (folder / f"memory.{used}").write_text("900\n")
    (folder / "memory.stat").write_text(
        "{0}inactive_file 20\n{0}active_file 3\n".format(old and "total_")
    )
    monkeypatch.setattr(platform, "_CGROUPS", str(tmp_path))
    assert platform.available_memory() == 123
