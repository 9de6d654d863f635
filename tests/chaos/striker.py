"""Follows one job's event log, and harms the job from outside at random instants."""

import contextlib
import json
import subprocess
import time
from functools import partial

import psutil
from sites import HOSTS

HANG_SECONDS = 150


class Striker:
    """Kills ranks and, at some point among them, brings about the trial's other trouble."""

    def __init__(self, trial, choice, site, budget, seconds, events, stages):
        """The work takes about `seconds`. A job without `stages` says only when it is ready."""
        self.trial, self.choice, self.site, self.budget = trial, choice, site, budget
        self.seconds, self.events, self.stages = seconds, events, stages
        self.read, self.times = 0, {}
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
        # Most kills would otherwise fall into the recovery from the one before.
        patient = choice.random() < 0.7 and self.stages
        trouble = self.troubles.get(self.trial.trouble)
        while (trouble or self.budget > at_shutdown) and process.poll() is None:
            time.sleep(choice.uniform(0, pause))
            since = time.time()
            if trouble and (self.budget <= at_shutdown or choice.random() < 0.6):
                self.trial.struck = not self.last("closed") and bool(trouble())
                trouble = None
            else:
                burst = choice.choice([1, 1, 1, 2, 3, 8])
                self.kill("work", min(burst, self.budget - at_shutdown))
            if patient:
                self.wait_for(partial(self.went_on, since), seconds=10)
        if at_shutdown:
            self.wait_for(lambda: self.last("closed"))
            self.kill("shutdown", 1)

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
            self.times.update((event["kind"], event["time"]) for event in map(json.loads, lines))
        return self.times.get(kind, 0)

    def went_on(self, since):
        if self.trial.struck and self.last("stage") > since > self.last("death"):
            return True
        return self.last("stage_begin") > max(self.last("recovered"), self.last("ready")) > since

    def ranks(self):
        return self.site.ranks(self.process)

    def kill(self, phase, count):
        ranks = self.ranks()
        victims = self.choice.sample(ranks, max(min(count, self.budget, len(ranks)), 0))
        self.count(phase, _signal(victims, psutil.Process.kill))

    def count(self, phase, delivered):
        self.budget -= delivered
        if self.last("closed"):
            phase = "shutdown"
        elif phase == "work" and self.last("death") > self.last("stage"):
            phase = "recovery"
        self.trial.kills[phase] += delivered

    # The troubles. Each gives whether it took place.

    def other_host(self):
        return self.choice.choice(HOSTS[1:])

    def crashed_host(self):
        self.site.network.hosts[self.other_host()].crash()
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
