"""Hosts are lost in the middle of a stage. Only its unfinished and lost blocks are done again."""

import contextlib
import shlex

import psutil
import pytest
from cluster.hosts import site
from cluster.workplace import PLANARIA, summaries, ways
from launching.calls import PRINTED, SOURCE, Calls

from support import execute

pytestmark = pytest.mark.cluster

RUN = [*PLANARIA, "run", "--json", "--events", "events"]
ALL = ["--hosts", "ash:2,birch:2,cedar:2"]


class Counted:
    """counted.py in a workplace."""

    def __init__(self, place, network, *held_rounds):
        self.place, self.network, self.calls = place, network, Calls(place.folder, *held_rounds)
        self.running = None
        (place.folder / "job.py").write_text(SOURCE)

    def until(self, condition, what):
        self.place.until(condition, what, self.running)

    @contextlib.contextmanager
    def striking(self, round, ranks, *lost):
        """Strike inside the block, while all ranks are held. Then wait for the relaunch."""
        self.until(lambda: self.calls.all_held(round, ranks), f"round {round}")
        self.calls.expect_again(round, lost)
        before = len(self.place.events("relaunch"))
        yield
        self.until(lambda: len(self.place.events("relaunch")) > before, "the relaunch")
        self.calls.release(round)

    def crash(self, round, ranks, name):
        with self.striking(round, ranks, name):
            self.network.hosts[name].crash()

    def kill(self, attempt, *ranks):
        for rank in ranks:
            host, pid = self.place.ranks(attempt)[rank]
            self.network.hosts[host].run("sh", "-c", f"kill -KILL {pid} || true")

    def run(self, *options, strike=None, env=None, left=()):
        def meanwhile(process):
            self.running = lambda: process.poll() is None
            if strike:
                strike()

        command = [*self.network.hosts["ash"].enter(self.place.folder), *RUN, *options, "job.py"]
        done = execute(command, env=site(self.network) | (env or {}), meanwhile=meanwhile)
        assert done.status == 0, done.stderr
        assert done.stdout.splitlines()[:-1] == PRINTED
        assert all(line.startswith("planaria: ") for line in done.stderr.splitlines()), done.stderr
        self.network.assert_clean(left)
        return done.json

    def hosts(self, attempt):
        return [host for host, _ in self.place.ranks(attempt).values()]


def from_the_log(summary):
    return {(f["recovered_by"], f["resumed_from"]) for f in summary["failures"]} == {
        ("relaunch", "log")
    }


@pytest.mark.parametrize("mpi", [None, "mpich", "intel", "open_mpi_4"])
def test_a_crashed_host_costs_part_of_a_stage_on_any_mpi(request, network, place, mpi):
    job = Counted(place, network, 5)
    named = ["--mpirun", request.getfixturevalue(mpi) / "mpiexec"] if mpi else []
    summary = job.run(*ALL, *named, "--spill-dir", "disk", strike=lambda: job.crash(5, 6, "birch"))
    job.calls.check()
    assert (job.hosts(1), job.hosts(2)) == (
        sorted(2 * [*network.hosts]),
        2 * ["ash"] + 2 * ["cedar"],
    )
    assert [rank for rank, _ in ways(summary)] == [2, 3] and from_the_log(summary)
    assert [event["host"] for event in place.events("host_lost")] == ["birch"]
    assert list((place.folder / "disk").iterdir()) == []  # which the hosts share


def test_two_hosts_in_a_row_with_a_spare_and_a_kill_during_the_relaunch(network, place):
    job = Counted(place, network, 3, 6)

    def strike():
        job.crash(3, 2, "birch")
        with job.striking(6, 2, "cedar"):
            network.hosts["cedar"].crash()
            job.until(
                lambda: 3 in {e["attempt"] for e in place.events("ready")}, "the third launch"
            )
        job.calls.expect_again(6)
        job.kill(3, 0)

    place.folder.joinpath("hosts").write_text("ash:1\nbirch:1\ncedar:1\n")
    summary = job.run("--hostfile", "hosts", "--spare-hosts", 1, strike=strike)
    assert [job.hosts(n) for n in (1, 2, 3)] == [["ash", "birch"], ["ash", "cedar"], ["ash"]]
    assert from_the_log(summary) and summary["restarts"] == 3
    job.calls.check()


def test_all_ranks_on_all_hosts_at_once(network, place, mpich):
    job = Counted(place, network, 4)

    def strike():
        with job.striking(4, 6):
            job.kill(1, *range(6))

    summary = job.run(*ALL, "--mpirun", mpich / "mpiexec", strike=strike)
    job.calls.check()
    assert summary["survivors"] == 6 and from_the_log(summary)


def test_regrow_takes_back_a_host_on_which_everything_was_killed(network, place):
    job = Counted(place, network, 4, 8)

    def strike():
        with job.striking(4, 3, "cedar"):  # the others may begin without it
            for process in network.hosts["cedar"].processes():
                with contextlib.suppress(psutil.Error):
                    process.kill()
        job.until(
            lambda: [e["ranks"] for e in place.events("launch")][1:][-1:] == [3], "full width"
        )
        job.calls.release(8)

    summary = job.run("--hosts", "ash:1,birch:1,cedar:1", "--regrow", strike=strike)
    assert summary["survivors"] == 3 and from_the_log(summary)
    job.calls.check_one_stage(times=2)


def test_kill_host_takes_a_real_host_and_labels_stay_with_their_ranks(network, place):
    job = Counted(place, network, 8)

    def look():
        job.until(lambda: job.calls.all_held(8, 3), "the last round")
        stored = {
            name: [path.name for path in host.memory.glob("*/store/site-*")]
            for name, host in network.hosts.items()
        }
        assert stored == {"ash": [], "birch": ["site-y"], "cedar": ["site-z"]}
        job.calls.release(8)

    hosts = ["--hosts", "ash:1,cedar:1,birch:2", "--domains", "x,z,y,y"]
    summary = job.run(*hosts, "--kill-host", "ash@14", strike=look)
    job.calls.check_one_stage()
    assert job.hosts(2) == ["cedar", "birch", "birch"] and from_the_log(summary)


@pytest.mark.parametrize("mpi", [None, "mpich"])
def test_full_memory_folders_end_nothing_and_prevent_no_relaunch(request, network, place, mpi):
    job = Counted(place, network, 3, 6)
    named = ["--mpirun", request.getfixturevalue(mpi) / "mpiexec"] if mpi else []
    hosts = [network.hosts[name] for name in ("ash", "birch")]

    def strike():
        job.until(lambda: job.calls.all_held(3, 4), "round 3")
        for host in hosts:
            host.run("sh", "-c", "cat /dev/zero > /dev/shm/filler 2> /dev/null || true")
        job.calls.release(3)
        with job.striking(6, 4):
            job.kill(1, *range(4))
        job.until(lambda: place.events("closed"), "the end")
        for host in hosts:
            (host.memory / "filler").unlink()

    for host in hosts:
        host.run("mount", "-o", "remount,size=64M", "/dev/shm")
    summary = job.run("--hosts", "ash:2,birch:2", *named, strike=strike)
    job.calls.check_output()
    assert summary["restarts"] == 1


def test_a_host_without_room_for_mpich_is_left_out(network, place, mpich):
    """Seed 134 of the chaos campaign."""
    job = Counted(place, network)
    network.hosts["birch"].run("mount", "-o", "remount,size=64k", "/dev/shm")
    summary = job.run(*ALL, "--mpirun", mpich / "mpiexec", left=["mpich_shm_"])
    job.calls.check_output()
    assert job.hosts(summary["restarts"] + 1) == ["ash", "ash", "cedar", "cedar"]
    assert [event["host"] for event in place.events("host_lost")] == ["birch"]


@pytest.mark.parametrize("launcher", ["mpirun", "srun"])
def test_a_slurm_job_outlives_a_node(slurm_on_hosts, place, launcher):
    slurm = slurm_on_hosts
    counted = Counted(place, slurm.network, 5)
    size = ["--nodes", 3, "--ntasks-per-node", 2, "--no-kill", "--output", "planaria-%j.out"]
    command = shlex.join([*RUN, "--launcher", launcher, "job.py"])
    job = slurm.submit(place.folder, "sbatch", *size, "--wrap", f"exec {command}")
    counted.running = job.running
    with counted.striking(5, 6, "node2"):
        slurm.network.hosts["node2"].crash()
    # What SlurmdTimeout would do some minutes later. Without --no-kill it ends the job.
    slurm.do("scontrol", "update", "NodeName=node2", "State=DOWN", "Reason=crashed")
    (summary,) = summaries(job.finish())
    counted.calls.check()
    assert counted.hosts(2) == ["node1", "node1", "node3", "node3"] and job["Restarts"] == "0"
    assert [rank for rank, _ in ways(summary)] == [2, 3] and from_the_log(summary)
