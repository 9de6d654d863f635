"""Six ranks on three hosts, started from the first. Ranks, hosts and links fail."""

import stat

import networkx
import pytest
from cluster.hosts import ROUNDS, finish, launch
from cluster.workplace import (
    ONCE,
    OUTPUT,
    PLANARIA,
    RUN,
    SCRIPT,
    SINCE_THE_CHECKPOINT,
    ways,
)

from support import execute

pytestmark = pytest.mark.cluster


def signal_ranks(network, place, name, *ranks):
    (host,) = {place.ranks()[rank][0] for rank in ranks}
    pids = " ".join(str(place.ranks()[rank][1]) for rank in ranks)
    network.hosts[host].run("sh", "-c", f"kill -{name} {pids}")


def test_a_remote_rank_is_recovered_in_place(network, place):
    summary = finish(network, place, "--kill", "3@6")
    assert [host for host, _ in place.ranks().values()] == sorted(2 * [*network.hosts])
    assert (summary["restarts"], summary["survivors"], ways(summary)) == (0, 5, [(3, "log")])


def test_all_ranks_of_a_host_are_recovered_in_place(network, place):
    def strike(running):
        for host in network.hosts.values():
            (folder,) = host.memory.iterdir()
            assert stat.S_IMODE(folder.stat().st_mode) == 0o700
            assert list(folder.glob("store/site-/*"))
        signal_ranks(network, place, "KILL", 2, 3)

    (place.folder / "ballast").touch()
    summary = finish(network, place, strike=strike)
    assert (summary["restarts"], ways(summary)) == (0, [(2, "log"), (3, "log")])
    assert place.computed() == ONCE


def test_a_stopped_remote_rank_is_killed_on_its_host(network, place):
    def strike(running):
        signal_ranks(network, place, "STOP", 4)

    summary = finish(network, place, "--stall-timeout", 5, strike=strike)
    assert (summary["restarts"], ways(summary)) == (0, [(4, "log")])
    assert [event["rank"] for event in place.events("frozen")] == [4]


def check_relaunched_without(place, summary, host, ranks):
    assert (summary["restarts"], summary["survivors"]) == (1, 4)
    assert ways(summary) == [(rank, "relaunch") for rank in ranks]
    assert {name for name, _ in place.ranks(2).values()} == {"ash", "birch", "cedar"} - {host}
    assert place.computed() == ONCE


def test_a_broken_remote_shell_ends_in_a_relaunch_on_all_hosts(network, place):
    # mpirun then speaks on its standard output, as it may when a host crashes.
    def strike(running):
        network.hang_up("ash", "birch")
        place.until(lambda: place.events("relaunch"), "the relaunch", running)

    summary = finish(network, place, strike=strike)
    assert (summary["restarts"], summary["survivors"]) == (1, 6)
    assert place.events("relaunch")[0]["reason"] == "mpirun lost its daemon on birch"
    assert ways(summary) == [(2, "relaunch"), (3, "relaunch")]
    assert place.computed() == ONCE


@pytest.mark.long
def test_pagerank_resumes_without_a_crashed_host(network, place):
    def crash(process):
        def well_under_way():
            return len(place.events("stage")) >= 150

        place.until(well_under_way, "fifty stages", lambda: process.poll() is None)
        network.hosts["cedar"].crash()

    graph = networkx.gnm_random_graph(2000, 9000, seed=1, directed=True)
    networkx.write_edgelist(graph, place.folder / "graph.txt", data=False)
    command = [*PLANARIA, "pagerank", "graph.txt", "--iterations", 200, "--blocks", 12, "--json"]
    assert execute([*command, "-n", 1, "-o", "calm"], cwd=place.folder).status == 0
    options = ["--hosts", "ash:1,birch:1,cedar:1", "--events", "events"]
    done = execute(
        [*network.hosts["ash"].enter(place.folder), *command, *options, "-o", "struck"],
        env={"PRTE_MCA_plm_ssh_agent": str(network.ssh)},
        meanwhile=crash,
    )
    assert (done.status, ways(done.json)) == (0, [(2, "relaunch")]), done.stderr
    assert done.json["failures"][0]["resumed_from"] == "log"
    assert (place.folder / "struck").read_bytes() == (place.folder / "calm").read_bytes()
    network.assert_clean()


def test_a_host_that_is_cut_off_is_left_out_and_clears_itself(network, place):
    def strike(running):
        network.cut("cedar")

    summary = finish(network, place, "--stall-timeout", 5, strike=strike)
    check_relaunched_without(place, summary, "cedar", [4, 5])


@pytest.mark.long
def test_when_the_launchers_host_crashes_the_others_clear_themselves(network, place):
    def strike(running):
        network.cut("ash")
        network.hosts["ash"].crash()
        network.assert_clean()

    options = ["--checkpoint-dir", "kept", "--stall-timeout", 5]
    assert launch(network, place, *options, strike=strike).status != 0
    resume = [*PLANARIA, *RUN, *options, "--resume", "-n", 2, SCRIPT, OUTPUT]
    done = execute([*network.hosts["birch"].enter(place.folder), *resume])
    assert done.status == 0, done.stderr
    place.check_output()
    assert place.computed() == SINCE_THE_CHECKPOINT


@pytest.mark.long
def test_a_host_that_only_lost_its_daemon_is_used_again(network, place):
    def strike(running):
        _, pid = place.ranks()[4]
        network.hosts["cedar"].run("sh", "-c", f"kill -KILL $(cut -d' ' -f4 /proc/{pid}/stat)")
        place.until(lambda: place.events("relaunch"), "the relaunch", running)

    summary = finish(network, place, strike=strike)
    assert (summary["restarts"], summary["survivors"]) == (1, 6)
    assert place.events("relaunch")[0]["reason"] == "mpirun lost its daemon on cedar"
    assert place.computed() == ONCE


@pytest.mark.long
def test_a_host_that_is_down_from_the_start_is_left_out(network, place):
    network.hosts["birch"].crash()
    done = launch(network, place)
    assert (done.status, done.json["survivors"]) == (0, 4), done.stderr
    assert done.stdout.splitlines()[:-1] == ROUNDS
    assert "no answer from birch; relaunching on ash, cedar" in done.stderr
    place.check_output()
    network.assert_clean()
