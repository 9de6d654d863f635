"""A session loses ranks and hosts, at work and while idle, and keeps its caches."""

import collections
import ctypes
import json
import operator
import os
import signal
import threading
import time

import psutil
import pytest

import planaria


class Counted:
    """A cached shuffle of 0..59, whose two functions note each call."""

    def __init__(self, ctx, folder):
        def noting(stage):
            def call(item):
                with open(folder / "calls", "a") as calls:
                    print(stage, file=calls)
                return item

            return call

        self._path = folder / "calls"
        pairs = ctx.generate(60).map(noting("before")).map(lambda n: (n % 30, n))
        self.sums = pairs.reduce_pair(operator.add).map(noting("after")).cache()
        self.check()
        assert self.calls == {"before": 60, "after": 30}

    @property
    def calls(self):
        return collections.Counter(self._path.read_text().split())

    def check(self):
        assert sorted(self.sums.all_gather()) == [(key, 2 * key + 30) for key in range(30)]


def pids(ctx):
    return list(dict.fromkeys(ctx.shards(lambda _: os.getpid()).gather()))


def wait_for(log, kind, count=1):
    """Until the event log has so many of this kind, with no call of the session meanwhile."""
    deadline = time.monotonic() + 60
    while sum(f'"kind": "{kind}"' in line for line in log.read_text().splitlines()) < count:
        assert time.monotonic() < deadline, f"no {kind} came"
        time.sleep(0.02)


@pytest.mark.parametrize("no_ulfm", [False, True])
def test_a_death_is_recovered_while_idle_and_at_work(tmp_path, no_ulfm):
    log = tmp_path / "events"
    with planaria.connect(ranks=3, no_ulfm=no_ulfm, events=log) as ctx:
        counted = Counted(ctx, tmp_path)
        with pytest.raises(ZeroDivisionError):  # a replay must not run into it again
            counted.sums.map(lambda pair: 1 / 0).size()
        os.kill(pids(ctx)[0], signal.SIGKILL)
        wait_for(log, "resumed" if no_ulfm else "recovered")
        counted.check()

        def fatal_once(pair):
            if pair[0] == 7 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return pair[1]

        assert counted.sums.map(fatal_once).sum() == sum(range(60))
        assert counted.calls == {"before": 60, "after": 30}
        ways = [failure["recovered_by"] for failure in ctx.report()["failures"]]
        assert ways == ["relaunch" if no_ulfm else "log"] * 2


@pytest.mark.parametrize("no_ulfm", [pytest.param(False, marks=pytest.mark.long), True])
def test_a_sweep_keeps_its_results_through_deaths(tmp_path, no_ulfm):
    def task(number):
        with open(tmp_path / "calls", "a") as calls:
            print(number, file=calls)
        if number == 15 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        return number, os.urandom(4)

    with planaria.connect(ranks=3, no_ulfm=no_ulfm) as ctx:
        sweep = ctx.generate(24).map_tasks(task)
        results, calls = sweep.all_gather(), (tmp_path / "calls").read_text().split()
        assert [number for number, _ in results] == list(range(24)) and 25 <= len(calls) <= 27
        os.kill(pids(ctx)[0], signal.SIGKILL)
        assert sweep.all_gather() == results
        assert (tmp_path / "calls").read_text().split() == calls
        assert len(ctx.report()["failures"]) == 2


def test_a_relaunch_loads_only_the_values_that_something_still_leads_to(tmp_path):
    class Noted:
        """A large value that notes each time a rank loads it."""

        def __init__(self, name):
            self.name, self.padding = name, bytes(100_000)

        def __setstate__(self, state):
            vars(self).update(state)
            if "PLANARIA_RANK_PID" in os.environ:
                with open(tmp_path / "loads", "a") as loads:
                    print(self.name, file=loads)

    def lengths(name):
        shared, captured = ctx.broadcast(Noted(name)), bytes(70_000)
        return ctx.generate(2).map(lambda _: len(shared.value.name) + len(captured))

    with planaria.connect(ranks=1) as ctx:
        kept = lengths("kept")
        total = kept.summarize(lambda _, batches: sum(map(sum, batches)), operator.add)
        shifted = kept.map_blocks(lambda _, batches, total: [[total]], total)
        assert shifted.max() == 140_008 and lengths("dropped").sum() == 140_014
        del kept, total
        for _ in range(2):
            os.kill(pids(ctx)[0], signal.SIGKILL)
            assert shifted.max() == 140_008
    loads = collections.Counter((tmp_path / "loads").read_text().split())
    assert loads == {"kept": 3, "dropped": 1}


def test_a_host_is_lost_in_an_action(tmp_path):
    with planaria.connect(ranks=2, domains="a,b", kill_host="a@8") as ctx:
        counted = Counted(ctx, tmp_path)
        assert not ctx.report()["failures"]
        for _ in range(3):
            counted.check()
        assert counted.calls["before"] == 60 and counted.calls["after"] < 60
        assert [failure["resumed_from"] for failure in ctx.report()["failures"]] == ["log"]
        assert len(pids(ctx)) == 1


@pytest.mark.long
def test_two_hosts_lost_while_idle_cost_no_shuffle(tmp_path):
    """With one copy to spare, the second loss is survived only if the first was mended."""
    log = tmp_path / "events"
    options = {"domains": "a,b,c", "kill_host": ["a@5s", "b@8s"], "events": log}
    with planaria.connect(ranks=3, **options) as ctx:
        counted = Counted(ctx, tmp_path)
        assert not ctx.report()["failures"], "the machine was too slow to be idle in time"
        wait_for(log, "host_lost", 2)
        counted.check()
        assert counted.calls["before"] == 60 and counted.calls["after"] < 60
        report = ctx.report()
    assert (report["survivors"], report["restarts"]) == (1, 2)
    assert [failure["resumed_from"] for failure in report["failures"]] == ["log", "log"]


def test_what_would_end_a_job_ends_only_the_action(tmp_path):
    with planaria.connect(ranks=3, max_restarts=0) as ctx:
        counted = Counted(ctx, tmp_path)
        with pytest.raises(planaria.BlockCrashed, match="SIGSEGV"):
            counted.sums.map(lambda pair: pair[0] == 7 and ctypes.string_at(0)).size()
        counted.check()

        def deaf(pair):
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # as in a C call
            (tmp_path / "started").touch()
            time.sleep(600)

        def press():
            while not (tmp_path / "started").exists():
                time.sleep(0.01)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        threading.Thread(target=press, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            counted.sums.map(deaf).size()
        counted.check()
        assert counted.calls == {"before": 60, "after": 30}
        assert (len(pids(ctx)), ctx.report()["restarts"]) == (3, 2)


@pytest.mark.long
def test_the_death_of_the_launcher_is_an_error_and_no_hang():
    ctx = planaria.connect(ranks=2)
    rank = psutil.Process(pids(ctx)[0])
    next(p for p in rank.parents() if p.ppid() == os.getpid()).kill()
    with pytest.raises(planaria.Unrecoverable, match="its launcher has died"):
        ctx.generate(3).sum()
    ctx.close()


@pytest.mark.long
def test_relaunches_of_an_idle_session_are_never_too_many(tmp_path):
    log = tmp_path / "events"
    with planaria.connect(ranks=2, no_ulfm=True, events=log, checkpoint_dir=tmp_path / "c") as ctx:
        counted = Counted(ctx, tmp_path)
        counted.sums.checkpoint()
        for launch in range(1, 6):
            hellos = [e for e in map(json.loads, log.read_text().splitlines()) if "pid" in e]
            os.kill(hellos[-1]["pid"], signal.SIGKILL)
            wait_for(log, "start", 2 * launch + 2)
            ctx.report()
        counted.check()
        assert counted.calls == {"before": 60, "after": 30} and os.listdir(tmp_path / "c")
    assert not os.listdir(tmp_path / "c")


@pytest.mark.long
@pytest.mark.parametrize("no_ulfm", [False, True])
@pytest.mark.parametrize("exchange", range(1, 9))
def test_the_speaker_dies_in_any_exchange(tmp_path, exchange, no_ulfm):
    with planaria.connect(ranks=2, kill=f"0@{exchange}", no_ulfm=no_ulfm) as ctx:
        pairs = ctx.generate(60).map(lambda n: (n % 3, n)).reduce_pair(operator.add).cache()
        assert sorted(pairs.all_gather()) == [(0, 570), (1, 590), (2, 610)]
        assert pairs.write_lines(tmp_path / "out") == 3
    assert len((tmp_path / "out").read_text().splitlines()) == 3
    assert len(ctx.report()["failures"]) == 1 and not ctx.report()["unfired_kills"]
