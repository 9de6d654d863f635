"""`map_tasks` on real ranks, which are killed, stopped and resumed."""

import json
import os
import signal
import threading
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

import planaria as package
from planaria.comm import events
from planaria.launcher.outages import Outages
from planaria.launcher.reporting.display import Display
from support import planaria

JOB = Path(__file__).with_name("sweep_job.py")
long = pytest.mark.long


def lines(folder, word):
    text = (folder / "calls").read_text() if (folder / "calls").exists() else ""
    return [line.split()[1:] for line in text.splitlines() if line.startswith(word)]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def redone(done, folder, count):
    """How many more tasks were started than there are. Each result must be one that was made."""
    assert done.status == 0, done.stderr
    results = json.loads(done.stdout.splitlines()[0])
    assert len(results) == count
    assert all([str(n), result] in lines(folder, "end") for n, result in enumerate(results))
    return len(lines(folder, "start")) - count


@pytest.mark.parametrize(
    ("options", "way", "most"),
    [
        ([], "log", 1),
        pytest.param(["--no-ulfm"], "relaunch", 3, marks=long),
    ],
)
def test_sigkill_from_outside_redoes_only_what_was_running(tmp_path, options, way, most):
    log = tmp_path / "events"

    def kill_the_leader(process):
        wait_for(lambda: len(lines(tmp_path, "end")) >= 24)
        said = map(json.loads, log.read_text().splitlines())
        pid = next(e["pid"] for e in said if e["kind"] == "hello" and e["rank"] == 0)
        os.kill(pid, signal.SIGKILL)

    command = ["run", "-n", 3, "--json", "--events", log, *options, JOB, tmp_path, 45]
    done = planaria(*command, meanwhile=kill_the_leader)
    assert redone(done, tmp_path, 45) <= most
    assert [(f["rank"], f["recovered_by"]) for f in done.json["failures"]] == [(0, way)]
    work = [e for e in map(json.loads, log.read_text().splitlines()) if e["kind"] == "tasks"]
    finished = sum(event["finished"] for event in work)
    # A rank that dies has not told of its last quarter of a second.
    assert 45 - 4 * most <= finished <= 45 and work[-1]["done"] == work[-1]["total"] == 45
    assert sum(event["seconds"] for event in work) >= 0.1 * finished


@long
def test_the_loss_of_a_host(tmp_path):
    options = ["--domains", "a,a,b,c", "--kill-host", "a@8", "--json"]
    done = planaria("run", *options, JOB, tmp_path, 40)
    # Four were running, and each of the lost ranks may have finished one since the last round.
    assert redone(done, tmp_path, 40) <= 6 and len(lines(tmp_path, "end")) <= 44
    assert {f["resumed_from"] for f in done.json["failures"]} == {"log"}


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGUSR1, 75), pytest.param(signal.SIGKILL, -9, marks=long)]
)
def test_a_time_limit_and_resume(tmp_path, number, status):
    def warn(process):
        wait_for(lambda: len(lines(tmp_path, "end")) >= 10)
        process.send_signal(number)

    command = ["--checkpoint-dir", tmp_path / "checkpoints", JOB, tmp_path, 30]
    stopped = planaria("run", "-n", 2, *command, meanwhile=warn)
    assert stopped.status == status and len(lines(tmp_path, "end")) < 30, stopped.stderr
    assert redone(planaria("run", "-n", 3, "--resume", *command), tmp_path, 30) <= 2


@pytest.mark.parametrize(
    ("options", "fork"),
    [([], "thread"), pytest.param(["--no-ulfm"], "fork", marks=long)],
)
def test_a_task_that_kills_the_rank_itself_is_given_up_after_two(tmp_path, options, fork):
    done = planaria("run", "-n", 3, "--json", *options, JOB, tmp_path, 9, 4, fork, "keep")
    assert done.status == 0, done.stderr
    results = json.loads(done.stdout.splitlines()[0])
    assert [n for n, result in enumerate(results) if result == "crash"] == [4]
    assert lines(tmp_path, "start").count(["4"]) == len(done.json["failures"]) == 2


@long
def test_without_keep_that_ends_the_job(tmp_path):
    done = planaria("run", "-n", 3, "--blocks", 3, JOB, tmp_path, 9, 4, "thread", "raise")
    assert done.status == 1 and "task 4, in block 1 of map_tasks" in done.stderr


def test_ctrl_c_in_a_session_kills_the_tasks_and_keeps_their_results(tmp_path):
    def task(n):
        with open(tmp_path / "calls", "a") as file:
            print("start", n, os.getpid(), file=file)
        time.sleep(600 if n == 5 and not (tmp_path / "go").exists() else 0)
        return n

    def press():
        wait_for(lambda: len(lines(tmp_path, "start")) == 8)
        time.sleep(0.3)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with package.connect(ranks=2) as ctx:
        results = ctx.generate(8).map_tasks(task)
        threading.Thread(target=press, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            results.size()
        wait_for(lambda: not any(psutil.pid_exists(int(p)) for _, p in lines(tmp_path, "start")))
        (tmp_path / "go").touch()
        assert results.all_gather() == list(range(8)) and ctx.report()["restarts"] == 0
    assert Counter(int(n) for n, _ in lines(tmp_path, "start")) == Counter([*range(8), 5])


def test_a_death_costs_the_recovery_and_the_task_that_was_running():
    def work(rank, moment, running, done):
        return events.TaskWork(4, 0.0, 1, 0, 1.0, None, running, done, 9, rank=rank, time=moment)

    outages = Outages()
    outages.hear(1, 1, events.StageBegin(4, "map_tasks"), 0.0)
    outages.hear(1, 1, work(1, 1010.0, (3, 1008.0), 5), 10.0)
    outages.death(1, 1, 20.0)
    outages.hear(1, 1, events.Survived([1]), 20.25)
    outages.hear(1, 1, work(0, 1020.5, None, 5), 20.5)
    outages.hear(1, 1, work(0, 1090.0, None, 9), 90.0)
    failure = outages.complete(1, {"rank": 1, "recovered_by": "log"}, succeeded=True)
    assert failure["lost_seconds"] == 0.5 + 12


def test_a_long_task_holds_up_no_others(tmp_path):
    def task(n):
        # The first two end only when all others have, so none may stay queued behind them.
        while n < 2 and len(list(tmp_path.iterdir())) < 38:
            time.sleep(0.01)
        (tmp_path / str(n)).touch()
        return n

    results = package.run(lambda ctx: ctx.generate(40).map_tasks(task, timeout=60).all_gather(), 3)
    assert results == list(range(40))


def test_progress_shows_the_time_left(monkeypatch):
    shown = []

    def draw(display):
        shown.append((display.count, display.seconds_left, display.status(time.monotonic())))

    monkeypatch.setattr(Display, "draw", draw)
    package.run(lambda ctx: ctx.generate(30).map_tasks(lambda n: time.sleep(0.1)).size(), 2)
    estimates = [(count[1], left, text) for count, left, text in shown if left is not None]
    assert estimates and shown[-1][0] == ("tasks", 30, 30)
    for done, left, text in estimates:
        assert f"tasks {done}/30, about 0:" in text and left >= (30 - done) * 0.1 / 2
