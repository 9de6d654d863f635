"""MPI's own messages are kept out of the job's output, and none of the job's output is lost."""

import os
import queue
import random

import pytest

from planaria.comm.events import Output
from planaria.launcher.mpi.mpirun import Mpirun
from planaria.launcher.mpi.noise import HOLD_SECONDS, NoiseFilter, crash_in, lost_daemon_in

HELP, SHORT = b"-" * 74 + b"\n", b"-" * 60 + b"\n"
CRASH = b"[vm:08584] Signal: Segmentation fault (11)\n"
NOTICED = HELP + b"prterun noticed\n" + HELP
LOST_DAEMON = HELP + b"PRTE lost one\n  Remote daemon: [prterun-a-1@0,2] on node b\n" + HELP
LOST_SHELL = SHORT + b"A daemon failed\n\n  Remote host:   b\n  Daemon exit status: 255\n" + SHORT
UNREACHED = SHORT + b"A daemon was unable\n  Local host:    a\n  Remote host:   b\n" + SHORT


def sort(stream, descriptor):
    """The noise, chunk by chunk, and the output."""
    sorter, lines = NoiseFilter(descriptor), stream.splitlines(keepends=True)
    chunks = [chunk for line in lines for chunk in sorter.take(line, 0)] + [*sorter.close()]
    output = b"".join(data for noise, data in chunks if not noise)
    return [data for noise, data in chunks if noise], output


@pytest.mark.parametrize("descriptor", [1, 2])
@pytest.mark.parametrize("said", [CRASH, NOTICED, LOST_DAEMON, LOST_SHELL, UNREACHED])
def test_noise_is_told_from_output(said, descriptor):
    output = b"[info] fine\n" + SHORT + b"my table\n" + SHORT + b"*** 3 tests failed\n"
    output += b"-" * 40 + b"\n"
    assert sort(output + said + b"\0" + output, descriptor) == ([said], 2 * output)


def test_a_rule_that_is_never_closed_hides_nothing_and_lets_no_noise_through():
    assert sort(HELP + b"mine\n" + CRASH + b"more\n", 2) == ([CRASH], HELP + b"mine\nmore\n")
    assert sort(SHORT + b"mine\n" + LOST_SHELL, 1) == ([LOST_SHELL], SHORT + b"mine\n")


def test_standard_output_keeps_any_mix_of_rules_and_lines():
    generator = random.Random(1)
    lines = [HELP, SHORT, b"\n", b"row\n", b"\0binary\xff\n", b"row\n" * 70]
    for _ in range(300):
        stream = b"".join(generator.choices(lines, k=generator.randrange(12))) + b"end"
        assert sort(stream, 1) == ([], stream)


def test_a_rule_is_held_only_for_a_while():
    sorter = NoiseFilter(1)
    assert [*sorter.take(HELP, 5), *sorter.take(b"mine\n", 5), *sorter.idle(5.01)] == []
    assert [*sorter.idle(5 + HOLD_SECONDS)] == [(False, HELP), (False, b"mine\n")]


def test_what_the_noise_says():
    assert [crash_in(said) for said in (CRASH, LOST_SHELL)] == ["Segmentation fault", None]
    texts = (LOST_DAEMON, LOST_SHELL, UNREACHED)
    assert [lost_daemon_in(said) for said in texts] == ["b", "b", None]
    assert [lost_daemon_in(said, started=False) for said in texts] == ["b", None, None]


@pytest.mark.parametrize(
    ("said", "shown"),
    [(LOST_DAEMON, b""), (b"  Remote daemon: [prterun-a-1@0,2] on node b\n", b""), (b"", b"\x155")],
)
def test_stray_bytes_after_a_lost_daemon_are_not_the_jobs_output(said, shown):
    script = 'printf "%s" "$0" >&2; printf "\\025\\065"'
    events = []
    Mpirun(["sh", "-c", script, said], os.environ, events.append, shield=False).join()
    output = [e.data for e in events if isinstance(e, Output) and e.descriptor == 1]
    assert b"".join(output) == shown


@pytest.mark.parametrize(
    ("last", "status", "shown"), [(r"\001", 137, b""), (r"\001", 0, b"\1"), ("50", 137, b"50")]
)
def test_a_stray_byte_of_an_mpirun_that_gives_up_is_no_output(last, status, shown):
    """Trial 93 of the chaos campaign, whose result came after such a byte."""
    events = []
    command = ["sh", "-c", 'printf "$0"; exit "$1"', last, str(status)]
    Mpirun(command, os.environ, events.append, shield=False).join()
    assert b"".join(e.data for e in events if isinstance(e, Output)) == shown


def test_a_last_rule_is_shown_while_the_job_still_runs(tmp_path):
    os.mkfifo(gate := tmp_path / "gate")
    events = queue.SimpleQueue()
    command = ["timeout", "60", "sh", "-c", 'printf "%s" "$0"; cat "$1"', HELP, gate]
    mpirun = Mpirun(command, os.environ, events.put, shield=False)
    try:
        assert events.get(timeout=30) == Output(1, HELP)
    finally:
        gate.write_text("")
        mpirun.join()
