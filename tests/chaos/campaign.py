"""Harms jobs from outside at random instants, and checks their bytes and what they did again.

    python tests/chaos/campaign.py --kills 10000 --record trials.jsonl --publish docs/chaos.md
    python tests/chaos/campaign.py --first 17 --trials 1    # trial 17 again

A trial's seed fixes its job, options, victims and delays, but not where in the job those fall.
Parts that start from different seeds add up if their records are put end to end.
"""

import argparse
import hashlib
import itertools
import json
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from cost import cost_of
from jobs import WITHOUT_CONTEXT, jobs, make_inputs
from page import page
from sites import HOSTS, Machine, Namespaces, mpis
from striker import HANG_SECONDS, Striker

from support import execute

BLOCKS = 12
LOSSES = {"--kill-host", "crashed host", "cut link"}
DAMAGES = {"deleted folder", "damaged files", "full folder"}


@dataclass
class Trial:
    seed: int
    job: str
    mpi: str
    trouble: str
    tolerate: int
    struck: bool = False
    """Whether the trouble took place before the job ended."""
    kills: Counter = field(default_factory=Counter)
    """The kills that were delivered, by the job's phase."""
    ways: Counter = field(default_factory=Counter)
    again: list = field(default_factory=list)
    stopped: bool = False
    """Whether so many kills hit one block that it was blamed."""
    problem: str = ""

    def __post_init__(self):
        self.kills, self.ways = Counter(self.kills), Counter(self.ways)

    @property
    def lost_files(self):
        return self.struck and self.trouble in LOSSES | DAMAGES

    @property
    def bounded(self):
        """Whether the docs promise that only part of a stage is done again."""
        return self.tolerate > 0 and not (self.struck and self.trouble in DAMAGES)


class Campaign:
    def __init__(self, folder, only=None, mpich=None, namespaces=False):
        self.folder, self.events = Path(folder), Path(folder, "events.jsonl")
        self.jobs = {n: job for n, job in jobs(self.folder).items() if not only or n in only}
        self.mpis, self.namespaces = mpis(mpich), namespaces
        self.references = {}

    def launch(self, job, options, site=None, striker=None, env=None):
        """Run a job in an empty folder. Gives the process, and everything that the job put out."""
        work = self.folder / "work"
        shutil.rmtree(work, ignore_errors=True)
        work.mkdir()
        self.events.unlink(missing_ok=True)
        command, arguments = self.jobs[job]
        options = [*options, "--blocks", BLOCKS, "--json", "--events", self.events]
        start = [*(site.enter(work) if site else []), sys.executable, "-m", "planaria"]
        words = [*start, *command, *options, *arguments]
        done = execute(words, cwd=work, env=env, meanwhile=striker, timeout=HANG_SECONDS)
        if done.status:
            return done, None
        files = {
            str(path.relative_to(work)): path.is_file()
            and hashlib.sha256(path.read_bytes()).digest()
            for path in work.rglob("*")
        }
        printed = done.stdout.splitlines()[:-1]
        if job in WITHOUT_CONTEXT:
            # These say all again if their first rank dies right after that.
            printed = set(map(WITHOUT_CONTEXT[job], printed))
        return done, (printed, done.json["result"], files)

    def reference(self, job):
        """A job's output without failures, and its seconds and exchanges once it is compiled."""
        if job not in self.references:
            first = self.launch(job, ["-n", 2])
            done, output = self.launch(job, ["-n", 3])
            assert output is not None and output == first[1], f"{job}: {done.stderr}"
            log = map(json.loads, self.events.read_text().splitlines())
            marks = ("ready", "end") if job in WITHOUT_CONTEXT else ("stage_begin", "closed")
            times = [event["time"] for event in log if event["kind"] in marks]
            self.references[job] = output, max(times) - min(times), done.json["exchanges"]
        return self.references[job]

    def trial(self, seed):
        choice = random.Random(seed)
        job, mpi = choice.choice(sorted(self.jobs)), choice.choice(sorted(self.mpis))
        stages = job not in WITHOUT_CONTEXT
        place = Namespaces if choice.random() < 0.2 and self.namespaces and stages else Machine
        trouble = choice.choice(place.troubles) if stages else "ranks"
        if place is Namespaces and mpi == "ULFM, TCP":
            mpi = "ULFM"  # over TCP too, but not on the loopback
        trial = Trial(seed, job, mpi, trouble, choice.choice([0, 1, 1, 1, 1, 2]))
        expected, seconds, exchanges = self.reference(job)
        ranks = choice.randint(5, 8)
        options = [*self.mpis[mpi][0], *self.options(trial, choice, exchanges)]
        budget = choice.randint(ranks - 2, 2 * ranks if stages else ranks - 1)
        with place() as site:
            options += site.options(ranks, trouble in LOSSES or choice.random() < 0.5)
            striker = Striker(trial, choice, site, budget, seconds, self.events, stages)
            try:
                done, output = self.launch(
                    job, options, site, striker, self.mpis[mpi][1] | site.env
                )
            except subprocess.TimeoutExpired:
                trial.problem = "hang"
            except AssertionError as error:
                trial.problem = str(error)
            else:
                trial.problem = self.judge(trial, done, output, expected, site.leftovers())
        return trial

    def options(self, trial, choice, exchanges):
        options = ["--tolerate", trial.tolerate, "--max-restarts", 50, "--stall-timeout", 5]
        options += ["--recovery-interval", choice.choice([1, 1, 1, 3])]
        options += ["--regrow"] * (choice.random() < 0.15)
        if trial.trouble == "--kill-host":
            options += ["--kill-host", f"{choice.choice(HOSTS)}@{choice.randint(1, exchanges)}"]
        if choice.random() < 0.2:
            shutil.rmtree(self.folder / "checkpoints", ignore_errors=True)
            options += ["--checkpoint-dir", self.folder / "checkpoints"]
            options += ["--checkpoint-seconds", 0.2]
        return options

    def judge(self, trial, done, output, expected, leftovers):
        """Fill in what the job says of itself. Gives the reason why it fails, if it does."""
        if leftovers:
            return f"left behind: {leftovers}"
        if output is None:
            trial.stopped = "BlockCrashed" in done.stderr and trial.kills.total() > 1
            return "" if trial.stopped else f"status {done.status}: {done.stderr}"
        if output != expected:
            return "wrong result"
        if trial.trouble == "--kill-host":
            trial.struck = not done.json["unfired_kills"]
        trial.ways.update(f["resumed_from"] or f["recovered_by"] for f in done.json["failures"])
        cost = cost_of(self.events)
        trial.again = cost.again
        return f"too much redone: {cost.broken}" if trial.bounded and cost.broken else ""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=10_000, help="in all, with those on record")
    parser.add_argument("--trials", type=int, help="stop after so many more")
    parser.add_argument("--first", type=int, default=0, help="the first trial's seed")
    parser.add_argument("--job", action="append", help="only these jobs")
    parser.add_argument("--mpich", type=Path, help="MPICH's mpiexec, for a share of the trials")
    parser.add_argument("--namespaces", action="store_true", help="also real hosts; needs root")
    parser.add_argument("--publish", type=Path, help="write the counts to this page")
    parser.add_argument("--record", type=Path, help="keep the trials here, and go on from them")
    options = parser.parse_args()
    recorded = options.record and options.record.exists()
    lines = options.record.read_text().splitlines() if recorded else []
    trials = [Trial(**json.loads(line)) for line in lines]
    tried = {trial.seed for trial in trials}
    seeds = (seed for seed in itertools.count(options.first) if seed not in tried)
    with tempfile.TemporaryDirectory() as folder:
        make_inputs(Path(folder))
        mpich = options.mpich and options.mpich.absolute()
        campaign = Campaign(folder, options.job, mpich, options.namespaces)
        for seed in itertools.islice(seeds, options.trials):
            if sum(trial.kills.total() for trial in trials) >= options.kills:
                break
            trials.append(trial := campaign.trial(seed))
            what = trial.job, trial.mpi, trial.trouble, dict(+trial.kills), dict(+trial.ways)
            print(seed, *what, trial.again, *["BlockCrashed"] * trial.stopped, sep="; ", flush=True)
            if trial.problem:
                kept = shutil.copy(campaign.events, f"{folder}-{seed}.jsonl")
                print(f"FAILED, events in {kept}: {trial.problem}", flush=True)
            if options.record:
                with options.record.open("a") as record:
                    print(json.dumps(vars(trial)), file=record)
    print(page(trials))
    if options.publish:
        options.publish.write_text(page(trials))
    return any(trial.problem for trial in trials)


if __name__ == "__main__":
    sys.exit(main())
