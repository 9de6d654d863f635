"""A named store over several launches, with ranks as threads and a folder for each host."""

import errno
import itertools
import os
import shutil
import threading

import numpy as np
import pytest

from planaria.checkpoint import RankFailure, Store
from planaria.checkpoint.host import HostFiles, arena
from planaria.comm import Kill
from planaria.comm.inprocess import run_ranks

ROWS = 24
HOSTS = "aabc"


def rows(version, ids=range(ROWS)):
    """Wide enough to lie in the data files; no row is alike in two versions."""
    return np.add.outer(np.array(ids, np.int64) * 1000 + version * 10**6, np.arange(300))


def submit(store, version):
    members = store.comm.members
    place, count = members.index(store.comm.rank), len(members)
    own = range(place * ROWS // count, (place + 1) * ROWS // count)
    return store.submit(rows(version, own), own)


def opened(comm, **options):
    return Store(comm, **{"name": "state", "replicas": 2, "range_bytes": 4000} | options)


def contents(comm):
    """The number of the version that a store opens with, whose every row is checked."""
    store = opened(comm)
    if store.version:
        np.testing.assert_array_equal(store.load(range(ROWS)), rows(store.version))
    return store.version


class Cluster:
    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        self.events = []
        create = HostFiles.__init__

        def on_own_host(files, comm, topic, memory, disk, **options):
            host = self.folder / comm.hosts[comm.rank]
            create(files, comm, topic, str(host / "memory"), str(host / "disk"), **options)

        monkeypatch.setattr(HostFiles, "__init__", on_own_host)
        monkeypatch.setattr(arena, "FILE_BYTES", 1 << 17)
        for module in ("lasting", "store"):
            target = f"planaria.checkpoint.{module}.tell"
            monkeypatch.setattr(target, lambda comm, event: self.events.append(event))

    def launch(self, job, hosts=HOSTS, kills=()):
        def on_rank(comm):
            comm.hosts = tuple(hosts)
            return job(comm)

        self.events.clear()
        return run_ranks(on_rank, len(hosts), kills, [*map(ord, hosts)])

    def agreed(self, job, hosts=HOSTS):
        first, *others = self.launch(job, hosts).results.values()
        assert others == (len(hosts) - 1) * [first]
        return first

    def copies_at_every_step(self, job, hosts=HOSTS):
        """Runs a job. Gives the hosts' files as they were before and after each change to them."""
        original, copies = self.folder, []

        def copy():
            copies.append(original.with_name(f"{original.name}-{len(copies)}"))
            shutil.copytree(original, copies[-1])

        def watched(call):
            def watch(*arguments, **keywords):
                result = call(*arguments, **keywords)
                copy()
                return result

            return watch

        with self._monkeypatch.context() as patch:
            for name in ("put", "_flush"):
                patch.setattr(HostFiles, name, watched(getattr(HostFiles, name)))
            patch.setattr(os, "rename", watched(os.rename))
            self.launch(lambda comm: job(comm, copies), hosts)
        return copies

    def without(self, state, *lost):
        """Go on with these files, less those of some hosts."""
        self.folder = state.with_name("trial")
        shutil.rmtree(self.folder, ignore_errors=True)
        shutil.copytree(state, self.folder, ignore=lambda at, _: lost if at == str(state) else ())

    @property
    def notices(self):
        return [event.text for event in self.events if event.kind == "notice"]


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    (tmp_path / "hosts").mkdir()
    return Cluster(tmp_path / "hosts", monkeypatch)


def three_versions(comm):
    store = opened(comm)
    return [submit(store, store.version + 1) for _ in range(3)]


# Where four ranks start again after a host is lost: on a spare, or on those that are left.
AFTER = {"": "aabc", "a": "ddbc", "b": "aacc", "c": "aaab"}


@pytest.mark.parametrize("stride", [3, pytest.param(1, marks=pytest.mark.long)])
def test_stop_everything_at_every_step_of_a_submit_and_erase_any_host(cluster, stride):
    begun, returned = {}, {}

    def job(comm, copies):
        store = opened(comm)
        for version in (1, 2, 3):
            begun.setdefault(version, len(copies))
            submit(store, version)
            returned.setdefault(version, len(copies))

    states, seen, trials = cluster.copies_at_every_step(job), set(), itertools.count()
    for step, state in enumerate(states):
        least = sum(moment <= step + 1 for moment in returned.values())
        most = sum(moment <= step for moment in begun.values())
        # Every step is tried with some host; the long run tries each with all.
        for lost in (host for host in AFTER if next(trials) % stride == 0):
            cluster.without(state, lost)
            version = cluster.agreed(contents, AFTER[lost])
            assert least <= version <= most, (step, lost)
            assert not cluster.notices
            seen.add((most, version))
    assert seen >= {(1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3)}


def test_stop_everything_at_every_step_of_a_reopening(cluster):
    cluster.agreed(three_versions)
    shutil.rmtree(cluster.folder / "b")
    states = cluster.copies_at_every_step(lambda comm, _: contents(comm), "aadc")
    assert len(states) > 20
    for state in states:
        cluster.without(state)
        assert cluster.agreed(contents, "aadc") == 3


def test_reopening_restores_the_replicas_so_that_hosts_can_be_lost_in_a_row(cluster):
    cluster.agreed(three_versions)
    for lost, hosts in (("a", "ddbc"), ("b", "ddec"), ("c", "dde"), ("d", "eeeee")):
        shutil.rmtree(cluster.folder / lost)
        assert cluster.agreed(contents, hosts) == 3
        assert [event.kind for event in cluster.events] == ["resumed", "submitted"]
        assert cluster.events[0].origin == "log"
    assert cluster.agreed(three_versions, "e") == [4, 5, 6]
    assert [event.version for event in cluster.events[1:]] == [3, 4, 5, 6]


def test_only_a_lost_hosts_share_crosses_the_network(cluster):
    def sent(hosts):
        run = cluster.launch(opened, hosts)
        return sum(comm.bytes_sent for comm in run.comms)

    cluster.agreed(three_versions, "abcd")
    share = 2 * rows(1).nbytes // 4
    overhead = sent("abcd")
    shutil.rmtree(cluster.folder / "d")
    assert overhead < share / 2 and 0.9 * share < sent("abce") - overhead < 1.1 * share


def test_two_attempts_at_one_version_are_never_mixed(cluster):
    def attempt(values):
        return lambda comm: submit(opened(comm, replicas=1), values)

    first = cluster.folder
    cluster.agreed(attempt(1), "ab")
    cluster.folder = first.with_name("second")
    cluster.agreed(attempt(7), "ab")
    shutil.rmtree(cluster.folder / "a")
    (first / "a").rename(cluster.folder / "a")
    assert cluster.agreed(lambda comm: opened(comm, replicas=1).version, "ab") == 0


def test_beyond_the_replicas_the_store_is_empty_and_says_so(cluster):
    cluster.agreed(three_versions)
    for lost in "ab":
        shutil.rmtree(cluster.folder / lost)
    assert cluster.agreed(contents, "ddec") == 0
    (notice,) = cluster.notices
    assert "version 3 of the store 'state' was lost" in notice
    assert "resumed" not in [event.kind for event in cluster.events]
    assert cluster.agreed(three_versions, "ddec") == [1, 2, 3]
    assert cluster.agreed(contents, "ddec") == 3


@pytest.mark.parametrize("pattern", ["*.data", "index"])
@pytest.mark.parametrize("damage", ["flipped", "cut"])
def test_damaged_files_of_one_host_cost_nothing(cluster, pattern, damage):
    cluster.agreed(three_versions)
    paths = [*(cluster.folder / "a").rglob(pattern)]
    for path in paths:
        data = np.fromfile(path, np.uint8)
        data[100::997] ^= 1
        data[: 150 if damage == "cut" else None].tofile(path)
    assert paths and cluster.agreed(contents) == 3


@pytest.mark.parametrize("exchange", range(1, 14))
def test_a_rank_dies_in_place_while_the_store_is_opened_or_filled(cluster, exchange):
    def job(comm):
        while True:
            try:
                store = opened(comm)
                store.repair()
                while store.version < 4:
                    submit(store, store.version + 1)
                return
            except RankFailure:
                pass

    cluster.agreed(three_versions)
    assert cluster.launch(job, kills=[Kill(2, exchange)]).killed == [2]
    shutil.rmtree(cluster.folder / "b")
    assert cluster.agreed(contents, "aadc") == 4


def test_a_death_during_the_opening_is_not_hidden_from_a_program_that_needs_every_rank(cluster):
    def job(comm):
        with pytest.raises(RankFailure):
            opened(comm)

    assert cluster.launch(job, kills=[Kill(1, 2)]).killed == [1]
    assert {event.kind for event in cluster.events} == {"submitted"}


def test_what_a_repair_rebuilds_outlives_a_relaunch(cluster):
    def job(comm):
        store = opened(comm)
        submit(store, 1)
        comm.arm([Kill(2, comm.exchanges + 1)])
        with pytest.raises(RankFailure):
            comm.barrier()
        store.repair()

    assert cluster.launch(job).killed == [2]
    for lost in "ab":
        shutil.rmtree(cluster.folder / lost)
    assert cluster.agreed(contents, "cccc") == 1


def test_the_files_do_not_grow_with_the_versions_or_the_launches(cluster):
    def job(comm):
        store = opened(comm)
        for _ in range(6):
            submit(store, store.version + 1)

    def used():
        return sum(path.stat().st_blocks * 512 for path in cluster.folder.rglob("*.data"))

    for _ in range(4):
        cluster.agreed(job)
        assert 2 * rows(1).nbytes <= used() <= 2 * 3 * rows(1).nbytes


@pytest.mark.parametrize("trouble", ["memory", "disk", "", "full", "full memory"])
def test_a_deleted_or_full_folder_does_not_end_the_job(cluster, monkeypatch, trouble):
    write = os.pwritev

    def full(descriptor, *arguments):
        if trouble == "full" or "/memory/" in os.readlink(f"/proc/self/fd/{descriptor}"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, *arguments)

    def job(comm):
        store = opened(comm)
        submit(store, 1)
        if comm.rank == 0 and "full" in trouble:
            monkeypatch.setattr(os, "pwritev", full)
        elif comm.rank == 0:
            shutil.rmtree(cluster.folder / "b" / trouble)
        for version in (2, 3):
            comm.barrier()
            np.testing.assert_array_equal(store.load(range(ROWS)), rows(version - 1))
            submit(store, version)
        return store.version

    assert cluster.agreed(job) == 3
    assert len(set(cluster.notices)) == 1 and len(cluster.notices) <= len(HOSTS)
    monkeypatch.setattr(os, "pwritev", write)
    assert cluster.agreed(contents) == (1 if trouble == "full" else 3)


def test_objects_come_back_writable_and_names_are_apart(cluster):
    def fill(comm):
        opened(comm, name="a/../b").submit({comm.rank: (np.full(9000, comm.rank), "text")})
        opened(comm, name="empty").submit({})

    def read(comm):
        loaded = opened(comm, name="a/../b").load(range(4))
        for rank, (array, text) in loaded.items():
            array += 1
            assert (array == rank + 1).all() and text == "text"
        return len(loaded), opened(comm, name="empty").version, opened(comm).version

    cluster.agreed(fill)
    assert [cluster.agreed(read), cluster.agreed(read)] == 2 * [(4, 1, 0)]


def test_without_host_folders_a_name_lasts_as_long_as_the_ranks():
    def job(comm):
        first = opened(comm)
        submit(first, 1)
        submit(opened(comm), 2)
        return first.version, contents(comm), opened(comm, name="other").version

    for _ in range(2):
        assert run_ranks(job, 3).results == dict.fromkeys(range(3), (2, 2, 0))


def test_one_host_may_be_without_folders(tmp_path, monkeypatch, capsys):
    def job(comm, then):
        folders = (str(tmp_path) if comm.rank else None, None)
        here[threading.get_ident()], comm.hosts = folders, tuple("abb")
        return then(comm)

    here = {}
    for module in ("lasting", "store"):
        target = f"planaria.checkpoint.{module}.host_folders"
        monkeypatch.setattr(target, lambda: here[threading.get_ident()])
    assert run_ranks(lambda comm: job(comm, three_versions), 3).results[0] == [1, 2, 3]
    assert capsys.readouterr().err.count("the store 'state' goes to disk") == 1
    assert run_ranks(lambda comm: job(comm, contents), 3).results[0] == 3


@pytest.mark.parametrize(("name", "error"), [("", ValueError), (5, TypeError)])
def test_a_bad_name_is_refused(name, error):
    with pytest.raises(error, match="name"):
        Store(name=name)


def test_ranks_that_give_different_names_all_get_an_error():
    def job(comm):
        with pytest.raises(ValueError, match="one name"):
            opened(comm, name=f"rank {comm.rank}")

    assert len(run_ranks(job, 3).results) == 3
