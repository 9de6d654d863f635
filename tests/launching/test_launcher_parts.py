"""The launcher's parts that need no ranks."""

import doctest
import re
import secrets
import sys

import pytest
from click.testing import CliRunner

from planaria.cli.app import app
from planaria.comm import domains, events
from planaria.comm.link import Channel
from planaria.launcher.attempt import Attempt, Breakdown
from planaria.launcher.control.server import ControlServer
from planaria.launcher.hosts import allocation as hosts
from planaria.launcher.job import BadOption, Ending, Options
from planaria.launcher.mpi.installation import Mpi, find_mpi
from planaria.launcher.reporting import summary
from support import execute


@pytest.mark.parametrize("module", [hosts, summary, events, domains])
def test_doctests(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-n 0", "--ranks must be a number from 1 up"),
        ("--stall-timeout nan", "--stall-timeout must be"),
        ("--kill 1", "write RANK@EXCHANGE"),
        ("-n 2 --kill 2@1", "ranks 0 to 1 only"),
        ("-n 3 --domains a,b", "domains of 2 ranks, but there are 3"),
        ("--resume", "needs --checkpoint-dir"),
        ("--hosts a,-oProxyCommand=x", "is not a host"),
        ("--hostfile absent", "absent: cannot read"),
        ("--mpirun absent", "cannot find absent"),
        ("--mpi-library /absent/libmpi.so", "does not exist"),
        ("--report absent/run.html", "the folder absent does not exist"),
        ("-o absent/out", "the folder absent does not exist"),
    ],
)
def test_bad_usage_is_status_2(options, message):
    result = CliRunner().invoke(app, ["wordcount", __file__, *options.split()])
    assert result.exit_code == 2
    assert message in result.output


def test_the_launcher_loads_neither_numpy_nor_mpi():
    program = (
        "import sys, planaria.cli.supervisor, planaria.cli.ship; from planaria.cli.app import app;"
        "app(['--help'], standalone_mode=False);"
        "print({'numpy', 'mpi4py', 'numba', 'rich'} & set(sys.modules))"
    )
    shown = execute([sys.executable, "-c", program]).stdout
    assert shown.endswith("set()\n")
    assert all(f"\n  {name} " in shown for name in ("run", "pagerank", "generate", "count"))


def test_only_a_holder_of_the_key_is_heard(tmp_path_factory):
    key = secrets.token_hex()
    server = ControlServer(str(tmp_path_factory.mktemp("link") / "s"), key, 1, hosts=[])
    try:
        with pytest.raises(ConnectionError, match="rejected"):
            Channel.dial(server.addresses, b"wrong", 1)
        channel = Channel.dial(server.addresses, key.encode(), 1)
        channel.send(events.Hello("a"))
        assert [event for _, event in server.collect(30)] == [events.Hello("a")]
        channel.close()
    finally:
        server.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_host_files(tmp_path, encoding):
    path = tmp_path / "hosts"
    path.write_bytes("a slots=4 # big\r\n\r\nb:2\r\nc\r\nc\r\nd".encode(encoding))
    assert hosts.read_hostfile(path) == {"a": 4, "b": 2, "c": 2, "d": None}
    path.write_bytes("a\nb slots=many\n".encode(encoding))
    with pytest.raises(BadOption, match="hosts, line 2: 'b slots=many' is not a host"):
        hosts.read_hostfile(path)


def test_the_slurm_allocation_gives_hosts_and_slots(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_NODELIST", "x,y,z")
    monkeypatch.setenv("SLURM_TASKS_PER_NODE", "4(x2),3")
    assert hosts.find_hosts(Options()) == {"x": 4, "y": 4, "z": 3}


def test_placement_uses_every_host_and_overfills_none_while_there_is_room():
    slots = {"a": 1, "b": 7, "c": 4}
    for ranks in range(1, 40):
        placed = hosts.place(slots, ranks)
        assert sum(placed.values()) == ranks
        assert len(placed) == min(ranks, 3)
        assert ranks > 12 or all(count <= slots[name] for name, count in placed.items())


def test_commands_for_several_hosts():
    environment, placed = {"PLANARIA_LAUNCHER": "secret", "HOME": "/"}, {"a": 2, "b": 1}
    command = " ".join(find_mpi(Options()).command(3, placed, environment, ["job"]))
    assert "--host a:2,b:1 --with-ft ulfm" in command and "-x PLANARIA_LAUNCHER job" in command
    assert "secret" not in command and "HOME" not in command
    hydra = Mpi("mpiexec", "HYDRA", 0, False, arguments=("-launcher", "ssh"))
    expected = "mpiexec -n 3 -hosts a:2,b:1 -launcher ssh job"
    assert hydra.command(3, placed, environment, ["job"]) == expected.split()


def test_ucx_keeps_its_memory_hooks_wherever_it_may_carry_messages(monkeypatch):
    def hooks(hosts, *arguments):
        mpi = Mpi("mpirun", "Open MPI", 5, True, arguments=arguments)
        return mpi.environment(2, hosts, "folder").get("UCX_MEM_EVENTS") != "no"

    for name in ("UCX_MEM_EVENTS", "OMPI_MCA_pml"):
        monkeypatch.delenv(name, raising=False)
    assert not hooks({})
    assert hooks({"a": 1, "b": 1}) and hooks({}, "--mca", "pml", "ucx")
    monkeypatch.setenv("OMPI_MCA_pml", "ucx")
    assert hooks({})


def test_the_help_cuts_no_command_short():
    listing = CliRunner().invoke(app, ["--help"], terminal_width=78).output.split("Jobs:")[1]
    assert "solve" in listing and "..." not in listing


def ending(status=0, error="", exchanges=9):
    return events.Exit(Ending(status, "", error), exchanges, [])


def verdict_on(*heard, in_place=True, mpirun=None):
    attempt = Attempt(1, 2, stall=60, now=0, simulate=False)
    for rank in (0, 1):
        attempt.hear(rank, events.Hello("a"), 0)
        attempt.hear(rank, events.Ready(in_place), 0)
    for rank, event in heard:
        attempt.hear(rank, event, 1)
    if mpirun is not None:
        attempt.mpirun_ended(mpirun, 1)
    return attempt.verdict(2.5)


def test_verdicts():
    gone, beat = events.Hangup(), events.Heartbeat(9, 0)
    assert verdict_on((0, gone)) is None
    assert verdict_on((0, gone), (1, gone), mpirun=0) == Breakdown("all 2 ranks died", (0, 1))
    assert verdict_on((0, gone), (1, gone), mpirun=1) == Breakdown("mpirun gave up")
    assert verdict_on((1, gone), (0, ending()), in_place=False, mpirun=137).status == 0
    assert verdict_on((0, events.Hangup(cut=True))) == Breakdown("host a is cut off", (0,))
    assert (
        verdict_on((0, ending(1, "PlanMismatch")), (1, ending(1, "KeyError"))).error == "KeyError"
    )
    assert verdict_on((0, ending()), (1, ending(5))).status == 5
    left_early = verdict_on((0, ending(exchanges=2)), (1, beat), (1, gone), mpirun=0)
    assert isinstance(left_early, Breakdown)


@pytest.mark.parametrize("event", [events.Frozen(1, 1), ending()], ids=["died", "ended"])
def test_time_spent_waiting_for_a_live_rank_is_no_stall_once_it_has_gone(event):
    attempt = Attempt(1, 2, 60.0, 0.0, False)
    for number in (0, 1):
        attempt.hear(number, events.Ready(True), 0.0)
    attempt.hear(1, event, 100.0)
    for now, stalled in ((100.5, False), (161.0, True)):
        attempt.hear(0, events.Heartbeat(9, now), now)
        assert (attempt.verdict(now) is not None) == stalled


def test_recoveries_in_the_moment_of_a_hosts_death_do_not_count():
    attempt = Attempt(1, 4, 60.0, 0.0, False)
    for number, host in enumerate("abbc"):
        attempt.hear(number, events.Hello(host), 0.0)
    for number, now in ((1, 5.0), (2, 50.0), (3, 50.2)):
        attempt.hear(number, events.Hangup(), now)
        attempt.hear(0, events.Recovered([number], 1, "log", 0), now)
    assert (attempt.lose_hosts({"b"}), list(attempt.recoveries)) == ((1, 2), [1])


@pytest.mark.parametrize(
    ("kind", "fields", "made"),
    [
        ("resumed", {"origin": "log", "number": None}, events.Resumed),
        ("checkpoint", {"number": 1, "mine": 2}, events.Checkpointed),
        ("checkpoint", {"path": "model.pt"}, events.Custom),
        ("exit", {"ending": 1, "exchanges": 2, "failures": []}, events.Custom),
        ("epoch", {"name": "x", "fields": 3, "time": 5, "rank": 7}, events.Custom),
    ],
)
def test_an_emitted_event_is_logged_as_it_was_given(kind, fields, made):
    event = events.make(kind, **fields)
    event.stamp(3)
    assert type(event) is made
    assert event.record() == {"kind": kind, "rank": 3, "time": event.time, **fields}


def test_every_label_has_a_folder_of_its_own():
    labels = ["", "a", "A", "a/b", "a_b", "..", ".", "é", "x" * 300, "x" * 301, "\udcff", "a\0"]
    names = [domains.site_name(label) for label in labels]
    assert len({name.lower() for name in names}) == len(labels)
    assert all(re.fullmatch(r"site-[\w.-]{0,60}", name, re.ASCII) for name in names)
