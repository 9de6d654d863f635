"""Follows one job's event log, and harms the job from outside at random instants."""

import contextlib
import json
import subprocess
import time
from functools import partial

import psutil

HANG_SECONDS = 200


class Striker:
    """Kills ranks and, at some point among them, brings about the trial's other trouble."""

    def __init__(self, trial, choice, site, budget, seconds, events, stages):
        """The work takes about `seconds`. A job without `stages` says only when it is ready."""
        self.trial, self.choice, self.site, self.budget = trial, choice, site, budget
        self.seconds, self.events, self.stages = seconds, events, stages
        self.read, self.times, self.finished = 0, {}, set()
        self.victims = choice.sample(site.hosts[1:], len(site.hosts) - 1)
        self.troubles = {
            "crashed host": self.crashed_host,
            "cut link": self.cut_link,
            "frozen rank": self.frozen_rank,
            "deleted folder": self.deleted_folder,
            "full folder": self.full_folder,
            "damaged files": self.damaged_files,
        }

    def __call__(self, process):
        self.process, choice = process, self.choice
        if choice.random() < 0.25:
            self.wait_for(self.ranks)
            time.sleep(choice.uniform(0, 0.5))
            self.kill("start-up", 1)
        at_shutdown = choice.random() < 0.4 and self.stages
        self.wait_for(lambda: self.last("stage_begin" if self.stages else "ready"))
        pause = 1.5 * self.seconds / max(self.budget, 1)
        # Nearly all kills would otherwise fall into the recovery from the one before.
        patient = choice.random() < 0.8 and self.stages
        trouble = self.troubles.get(self.trial.trouble)
        times = len(self.victims) if trouble == self.crashed_host else bool(trouble)
        bursts = [1] * 6 + [2, 3, 8] if self.trial.mpi.startswith("ULFM") else [1, 2, 3, 8, 8]
        in_vain = 0
        while (times or self.budget > at_shutdown) and process.poll() is None:
            time.sleep(choice.uniform(0, pause))
            since, finished = time.time(), len(self.finished)
            if times and (self.budget <= at_shutdown or choice.random() < 0.5):
                self.trial.struck |= not self.last("closed") and bool(trouble())
                times -= 1
                if times and patient:  # else most hosts would be lost at a time
                    self.follow(since)
                    self.wait_for(partial(self.got_beyond, len(self.finished) + 1), seconds=10)
                    continue
            else:
                self.kill("work", min(choice.choice(bursts), self.budget - at_shutdown))
            if patient:
                self.follow(since)
            # Four deaths on one block would end the job before its answer can be checked.
            in_vain = 0 if len(self.finished) > finished else in_vain + 1
            if in_vain == 2 and self.stages:
                self.wait_for(partial(self.got_beyond, finished), seconds=10)
                in_vain = 0
        if at_shutdown:
            self.wait_for(lambda: self.last("closed"))
            self.kill("shutdown", 1)

    def follow(self, since):
        """Wait until the job is at work again. Half of the relaunches on the way are hit too."""
        self.wait_for(lambda: self.went_on(since) or self.last("launch") > since, seconds=10)
        if self.last("launch") > since and self.choice.random() < 0.5:
            time.sleep(self.choice.uniform(0.1, 1))
            ranks, since = self.ranks(), time.time()
            victims = ranks[:: self.choice.choice([1, 1, 1, 3])]
            if delivered := _signal(victims, psutil.Process.kill):
                self.budget += delivered  # that is for the work
                self.count("recovery", delivered)
                return self.follow(since)
            since = self.last("launch")
        self.wait_for(partial(self.went_on, since), seconds=10)

    def wait_for(self, condition, seconds=HANG_SECONDS):
        deadline = time.monotonic() + seconds
        while self.process.poll() is None and not condition() and time.monotonic() < deadline:
            time.sleep(0.005)

    def last(self, kind):
        """The time of the latest event of this kind, or 0."""
        if self.events.exists():
            with self.events.open("rb") as log:
                log.seek(self.read)
                lines = log.read().rpartition(b"\n")[0].splitlines()
            self.read += sum(len(line) + 1 for line in lines)
            for event in map(json.loads, lines):
                self.times[event["kind"]] = event["time"]
                if event["kind"] == "tasks" or (event["kind"] == "stage" and event["ok"]):
                    self.finished.add((event["node"], event.get("done")))
        return self.times.get(kind, 0)

    def went_on(self, since):
        if self.trial.struck and self.last("stage") > since > self.last("death"):
            return True
        return self.last("stage_begin") > max(self.last("recovered"), self.last("ready")) > since

    def got_beyond(self, finished):
        return self.last("stage") and len(self.finished) > finished

    def ranks(self):
        return self.site.ranks(self.process)

    def kill(self, phase, count):
        ranks = self.ranks()
        victims = self.choice.sample(ranks, max(min(count, self.budget, len(ranks)), 0))
        self.count(phase, _signal(victims, psutil.Process.kill))

    def count(self, phase, delivered):
        self.budget -= delivered
        self.trial.instants += delivered > 0
        if self.last("closed"):
            phase = "shutdown"
        elif phase == "work" and self.last("death") > self.last("stage"):
            phase = "recovery"
        self.trial.kills[phase] += delivered

    # The troubles. Each gives whether it took place.

    def other_host(self):
        return self.victims.pop()

    def crashed_host(self):
        self.site.crash(self.other_host())
        return True

    def cut_link(self):
        self.site.network.cut(self.other_host())
        return True

    def frozen_rank(self):
        ranks = self.ranks()
        return _signal(self.choice.sample(ranks, min(len(ranks), 1)), psutil.Process.suspend)

    def deleted_folder(self):
        return self.site.delete(self.other_host())

    def full_folder(self):
        with contextlib.suppress(subprocess.CalledProcessError):  # it has grown meanwhile
            self.site.fill(self.other_host())
            return True

    def damaged_files(self):
        """Only those of ranks that will never run again: wrong bits in memory are not covered."""
        ranks, damaged = self.ranks(), False
        _signal(ranks, psutil.Process.suspend)
        for folder in self.site.folders(self.other_host()):
            for pattern in "*.data", "*.spill", "index":
                for path in folder.rglob(pattern):
                    if self.choice.random() < 0.5:
                        with contextlib.suppress(OSError):
                            damaged |= _damage(path, self.choice)
        self.count("work", _signal(ranks, psutil.Process.kill))
        return damaged


def _signal(processes, send):
    delivered = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE:
                send(process)
                delivered += 1
    return delivered


def _damage(path, choice):
    # The data files are mostly empty, and filled from the front.
    size = min(path.stat().st_size, 1 << 20)
    with path.open("r+b") as file:
        if size and choice.random() < 0.2:
            file.truncate(choice.randrange(size))
        elif size:
            for _ in range(choice.choice([1, 30])):
                file.seek(choice.randrange(size))
                file.write(choice.randbytes(1))
    return size > 0
