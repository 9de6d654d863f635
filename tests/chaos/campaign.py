"""Kills ranks from outside at random instants, and checks that every job gives the same bytes.

    python tests/chaos/campaign.py --kills 1000 --publish docs/chaos.md
    python tests/chaos/campaign.py --first 17 --kills 1    # trial 17 again

A trial's seed fixes its job, options, victims and delays, but not where in the job those fall.
"""

import argparse
import contextlib
import hashlib
import json
import pickle
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from jobs import WITHOUT_CONTEXT, jobs, make_inputs

from support import planaria

BLOCKS = 12
HANG_SECONDS = 150
TRANSPORTS = {
    "shared memory": {},
    "TCP": {"OMPI_MCA_btl": "tcp,self", "OMPI_MCA_btl_tcp_if_include": "lo"},
}
WAYS = ["log", "store", "checkpoint", "sources", "relaunch", "none needed"]


@dataclass
class Trial:
    seed: int
    job: str
    transport: str
    kills: Counter = field(default_factory=Counter)
    """The kills that were delivered, by the job's phase."""
    bursts: int = 0
    ways: Counter = field(default_factory=Counter)
    problem: str = ""


class Killer:
    """Follows one job's event log, and sends SIGKILL to ranks among the launcher's descendants."""

    def __init__(self, trial, choice, ranks, seconds, events):
        self.trial, self.choice, self.seconds, self.events = trial, choice, seconds, events
        self.budget = choice.randint(ranks - 2, ranks - 1)
        self.read, self.times = 0, {}
        self.bare = trial.job in WITHOUT_CONTEXT

    def __call__(self, process):
        self.process, choice = process, self.choice
        if choice.random() < 0.25:
            self.wait_for(self.ranks)
            time.sleep(choice.uniform(0, 0.5))
            self.strike("start-up", 1)
        at_shutdown = choice.random() < 0.4 and not self.bare
        self.wait_for(lambda: self.last("ready" if self.bare else "stage_begin"))
        pause = 1.5 * self.seconds / max(self.budget, 1)
        # Most kills would otherwise fall into the recovery from the one before.
        patient = choice.random() < 0.7 and not self.bare
        while self.budget > at_shutdown and process.poll() is None:
            time.sleep(choice.uniform(0, pause))
            burst = choice.choice([1, 1, 1, 2, 3])
            since = time.time()
            self.strike("work", min(burst, self.budget - at_shutdown))
            if patient:
                self.wait_for(partial(self.went_on, since), seconds=2)
        if at_shutdown:
            self.wait_for(lambda: self.last("closed"))
            self.strike("shutdown", 1)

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
        return self.last("recovered") > since

    def ranks(self):
        found = []
        with contextlib.suppress(psutil.Error):
            for mpirun in psutil.Process(self.process.pid).children():
                for child in mpirun.children():
                    with contextlib.suppress(psutil.Error):
                        if "OMPI_COMM_WORLD_RANK" in child.environ():
                            found.append(child)
        return found

    def strike(self, phase, count):
        ranks = self.ranks()
        victims = self.choice.sample(ranks, max(min(count, self.budget, len(ranks)), 0))
        delivered = 0
        for victim in victims:
            with contextlib.suppress(psutil.Error):
                if victim.status() != psutil.STATUS_ZOMBIE:
                    victim.kill()
                    delivered += 1
        self.budget -= delivered
        self.trial.kills["shutdown" if self.last("closed") else phase] += delivered
        self.trial.bursts += delivered if delivered > 1 else 0


class Campaign:
    def __init__(self, folder, only=None):
        self.folder = Path(folder)
        make_inputs(self.folder)
        self.jobs = {n: job for n, job in jobs(self.folder).items() if not only or n in only}
        self.references = {}

    def launch(self, job, options, killer=None, env=None):
        """Run a job in an empty folder. Gives the process, and everything that the job put out."""
        work, events = self.folder / "work", self.folder / "events.jsonl"
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir()
        events.unlink(missing_ok=True)
        command, arguments = self.jobs[job]
        options = [*options, "--blocks", BLOCKS, "--json", "--events", events]
        done = planaria(
            *command,
            *options,
            *arguments,
            cwd=work,
            env=env,
            meanwhile=killer,
            timeout=HANG_SECONDS,
        )
        if done.status:
            return done, None
        files = {
            str(path.relative_to(work)): path.is_file()
            and hashlib.sha256(path.read_bytes()).digest()
            for path in work.rglob("*")
        }
        printed = done.stdout.splitlines()[:-1]
        if job in WITHOUT_CONTEXT:
            # It also says who survived, and says all again if its leader dies right after that.
            printed = {json.dumps(json.loads(line)["centres"]) for line in printed}
        return done, (printed, done.json["result"], files)

    def reference(self, job):
        """A job's output without failures, and how long its work takes once it is compiled."""
        if job not in self.references:
            first = self.launch(job, ["-n", 2])
            done, output = self.launch(job, ["-n", 3])
            assert output is not None and output == first[1], f"{job}: {done.stderr}"
            log = map(json.loads, (self.folder / "events.jsonl").read_text().splitlines())
            marks = ("ready", "end") if job in WITHOUT_CONTEXT else ("stage_begin", "closed")
            times = [event["time"] for event in log if event["kind"] in marks]
            self.references[job] = output, max(times) - min(times)
        return self.references[job]

    def trial(self, seed):
        choice = random.Random(seed)
        trial = Trial(seed, choice.choice(sorted(self.jobs)), choice.choice(sorted(TRANSPORTS)))
        expected, seconds = self.reference(trial.job)
        ranks = choice.randint(5, 8)
        options = ["-n", ranks, "--tolerate", choice.choice([0, 1, 1, 1, 2])]
        options += ["--max-restarts", ranks, "--stall-timeout", 5]
        options += ["--recovery-interval", choice.choice([1, 1, 1, 3])]
        if choice.random() < 0.2:
            shutil.rmtree(self.folder / "checkpoints", ignore_errors=True)
            options += ["--checkpoint-dir", self.folder / "checkpoints"]
            options += ["--checkpoint-seconds", 0.2]
        killer = Killer(trial, choice, ranks, seconds, self.folder / "events.jsonl")
        try:
            done, output = self.launch(trial.job, options, killer, TRANSPORTS[trial.transport])
        except subprocess.TimeoutExpired:
            trial.problem = "hang"
        except AssertionError as error:
            trial.problem = str(error)
        else:
            if output is None:
                trial.problem = f"status {done.status}: {done.stderr}"
            elif output != expected:
                trial.problem = "wrong result"
            else:
                trial.ways.update(failure["recovered_by"] for failure in done.json["failures"])
                # A rank that dies before it has said who it is gets no entry of its own.
                trial.ways["relaunch"] = max(trial.ways["relaunch"], done.json["restarts"])
                trial.ways["none needed"] = max(trial.kills.total() - trial.ways.total(), 0)
        return trial


def page(trials):
    kills = sum((trial.kills for trial in trials), Counter())
    problems = Counter(trial.problem for trial in trials if trial.problem)
    hangs, wrong = problems.pop("hang", 0), problems.pop("wrong result", 0)
    rows = []
    for transport in TRANSPORTS:
        ways = sum((trial.ways for trial in trials if trial.transport == transport), Counter())
        rows.append(f"| {transport} | {' | '.join(str(ways[way]) for way in WAYS)} |")
    kinds = len({trial.job for trial in trials})
    table = "\n".join(rows)
    return f"""# Chaos campaign

`make chaos` writes this page. It runs seeded random jobs on 5 to 8 ranks, with `--tolerate` 0, 1
or 2, and sends SIGKILL from outside at random instants, leaving at least one rank. A job passes if
its status is 0, its output and files equal those of a run without failures, and it leaves no
process behind. `make test` runs a short slice.

| Jobs | Kinds of job | Kills delivered | Wrong results | Hangs | Other failed jobs |
|---|---|---|---|---|---|
| {len(trials)} | {kinds} | {kills.total()} | {wrong} | {hangs} | {problems.total()} |

{kills["start-up"]} kills fell in start-up, {kills["work"]} in the work and {kills["shutdown"]} \
in shutdown; {sum(trial.bursts for trial in trials)} came in bursts of two or three.

## Dead ranks by way of recovery

| Transport | {" | ".join(WAYS)} |
{"|---" * (len(WAYS) + 1)}|
{table}

These are the jobs' own reports, and the ways are those of the [architecture](architecture.md).
*None needed* is the rest of the kills: the rank had finished, or its launch was already given up.
A relaunch can report more dead ranks than were killed, when MPI takes others down with one.
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first trial's seed")
    parser.add_argument("--job", action="append", help="only these jobs")
    parser.add_argument("--publish", type=Path, help="write the counts to this page")
    parser.add_argument("--record", type=Path, help="keep the trials here, and go on from them")
    options = parser.parse_args()
    recorded = options.record and options.record.exists()
    trials = pickle.loads(options.record.read_bytes()) if recorded else []
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign(folder, options.job)
        while sum(trial.kills.total() for trial in trials) < options.kills:
            trial = campaign.trial(options.first + len(trials))
            trials.append(trial)
            print(trial.seed, trial.job, trial.transport, dict(+trial.kills), dict(+trial.ways))
            if trial.problem:
                kept = shutil.copy(Path(folder, "events.jsonl"), f"{folder}-{trial.seed}.jsonl")
                print(f"FAILED, events in {kept}: {trial.problem}")
            sys.stdout.flush()
            if options.record:
                options.record.write_bytes(pickle.dumps(trials))
    print(page(trials))
    if options.publish:
        options.publish.write_text(page(trials))
    return any(trial.problem for trial in trials)


if __name__ == "__main__":
    sys.exit(main())
