"""Harms jobs from outside at random instants, and checks their bytes and what they did again.

    python tests/chaos/campaign.py --kills 10000 --folder build/chaos --publish docs/chaos.md
    python tests/chaos/campaign.py --first 17 --trials 1    # trial 17 again

A trial's seed fixes its job, options, victims and delays, but not where in the job those fall.
Parts that start from different seeds add up if their records are put end to end.
"""

import argparse
import contextlib
import itertools
import json
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from cost import cost_of
from jobs import UNSEEDED, WITHOUT_CONTEXT
from launches import Launches
from page import publish
from sites import Allocation, Machine, Namespaces, mpis
from striker import Striker
from trial import LOSSES, Trial


class Campaign:
    def __init__(self, launches, options):
        self.launches, self.troubles = launches, options.trouble
        self.jobs = sorted(options.job or launches.jobs)
        self.mpis = mpis(options.mpich and options.mpich.absolute())
        self.sites = [Machine] * 30 + [Namespaces] * 9 * options.namespaces
        self.sites += [Allocation] * options.slurm

    def draw(self, seed, choice):
        job, place = choice.choice(self.jobs), choice.choice(self.sites)
        mpi = choice.choice(["ULFM", *sorted(self.mpis)])
        trouble = choice.choice(self.troubles or place.troubles)
        if job in WITHOUT_CONTEXT:
            place, trouble = Machine, "ranks"
        if (place is not Machine and mpi == "ULFM, TCP") or (place, mpi) == (Allocation, "MPICH"):
            mpi = "ULFM"  # between hosts it takes TCP anyway, but not the loopback
        tolerate = choice.choice([0, 1, 1, 1, 1, 1, 2, 2])
        return Trial(seed, job, mpi, place.name, trouble, tolerate), place

    def trial(self, seed, folder):
        choice = random.Random(seed)
        trial, place = self.draw(seed, choice)
        reference, stages = self.launches.reference(trial.job), trial.job not in WITHOUT_CONTEXT
        ranks = choice.randint(5, 8)
        budget = choice.randint(2 * ranks, 5 * ranks) if stages else ranks - choice.randint(1, 2)
        options, env = self.mpis[trial.mpi]
        with place(choice.randint(4, 5)) as site:
            by_host = trial.trouble in LOSSES or choice.random() < 0.5
            options = options | site.options(ranks, by_host)
            options |= self.options(trial, choice, site, reference.exchanges, folder)
            striker = Striker(
                trial, choice, site, budget, reference.seconds, folder / "events", stages
            )
            try:
                done, output = self.launches.launch(
                    trial.job, folder, options, site, striker, env | site.env
                )
            except subprocess.TimeoutExpired:
                trial.problem = "hang"
            except AssertionError as error:
                trial.problem = str(error)
            else:
                trial.problem = self.judge(trial, done, output, site.leftovers(), folder)
        return trial

    def options(self, trial, choice, site, exchanges, folder):
        options = {"tolerate": trial.tolerate, "max_restarts": 200, "stall_timeout": 6}
        options["recovery_interval"] = choice.choice([1, 1, 1, 3])
        if choice.random() < 0.05:
            options["regrow"] = True
        if trial.trouble == "--kill-host":
            # Each launch counts its exchanges from 1, and the first few restore the copies.
            hosts = choice.sample(site.hosts, len(site.hosts) - 1)
            first = choice.choice([1, 9, 9, 9])
            moments = choice.sample(range(first, first + exchanges // 4 + 8), len(hosts))
            options["kill_host"] = ",".join(map("{}@{}".format, hosts, moments))
        if choice.random() < 0.2:
            options |= {"checkpoint_dir": folder / "checkpoints", "checkpoint_seconds": 0.2}
        return options

    def judge(self, trial, done, output, leftovers, folder):
        """Fill in what the job says of itself. Gives the reason why it fails, if it does."""
        cost = cost_of(folder / "events", trial.tolerate)
        trial.again, trial.excused, trial.hosts = cost.again, cost.excused, len(cost.lost)
        if trial.trouble == "--kill-host":
            trial.struck = bool(cost.lost)
        if leftovers:
            return f"left behind: {leftovers}"
        if output is None:
            if "is not deterministic" in done.stderr and trial.job != UNSEEDED:
                return f"false alarm: {done.stderr}"
            if "is not deterministic" in done.stderr:
                trial.stopped = "NotDeterministic"
            elif "BlockCrashed" in done.stderr and trial.instants > 1:
                trial.stopped = "BlockCrashed"
            else:
                return f"status {done.status}: {done.stderr}"
        # A reference from an earlier part may be older than the code.
        elif all(output != self.launches.reference(trial.job, anew).output for anew in (0, 1)):
            return f"wrong result: {output!s:.2000}"
        else:
            failures = done.json["failures"]
            trial.ways.update(f["resumed_from"] or f["recovered_by"] for f in failures)
        return f"too much redone: {cost.broken}" if trial.bounded and cost.broken else ""


def run(campaign, options, record):
    """Gives all trials, with those on record."""
    lines = record.read_text().splitlines() if record.exists() else []
    trials = [Trial(**json.loads(line)) for line in lines]
    tried, lock = {trial.seed for trial in trials}, threading.Lock()
    seeds = (seed for seed in itertools.count(options.first) if seed not in tried)
    seeds = itertools.islice(seeds, options.trials)

    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())  # the running trials end first

    def next_seed():
        with lock:
            failed = options.until_fault and any(trial.problem for trial in trials)
            enough = sum(trial.kills.total() for trial in trials) >= options.kills
            return None if failed or enough or stopped.is_set() else next(seeds, None)

    def work(_):
        for seed in iter(next_seed, None):
            with tempfile.TemporaryDirectory() as folder:
                trial = campaign.trial(seed, Path(folder))
                if trial.problem:
                    shutil.copy(Path(folder, "events"), record.with_name(f"events-{seed}.jsonl"))
            with lock, record.open("a") as file:
                trials.append(trial)
                print(json.dumps(vars(trial)), file=file)
                what = trial.job, trial.mpi, trial.site, trial.trouble, f"{trial.hosts} hosts"
                print(seed, *what, f"{trial.kills.total()} kills", trial.stopped, sep="; ")
                print(f"FAILED: {trial.problem}\n" * bool(trial.problem), end="", flush=True)

    with ThreadPoolExecutor(options.workers) as workers:
        list(workers.map(work, range(options.workers)))
    return trials


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=10_000, help="in all, with those on record")
    parser.add_argument("--trials", type=int, help="stop after so many more")
    parser.add_argument("--until-fault", action="store_true", help="stop at the first")
    parser.add_argument("--first", type=int, default=0, help="the first trial's seed")
    parser.add_argument("--workers", type=int, default=1, help="trials at a time")
    parser.add_argument("--job", action="append", help="only these jobs")
    parser.add_argument("--trouble", action="append", help="only these, besides the kills")
    parser.add_argument("--mpich", type=Path, help="MPICH's mpiexec, for a share of the trials")
    parser.add_argument("--namespaces", action="store_true", help="also real hosts; needs root")
    parser.add_argument("--slurm", action="store_true", help="also SLURM on such hosts")
    parser.add_argument("--publish", type=Path, help="write the counts to this page")
    parser.add_argument("--folder", type=Path, help="keep inputs and trials here, and go on")
    parser.add_argument("--record", type=Path, help="the trials' file, if not in that folder")
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        folder = options.folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        campaign = Campaign(Launches(folder.absolute()), options)
        trials = run(campaign, options, options.record or folder / "trials.jsonl")
    if options.publish:
        publish(trials, options.publish)
    faults = sum(bool(trial.problem) for trial in trials)
    print(f"{len(trials)} jobs, {sum(t.kills.total() for t in trials)} kills, {faults} failed")
    return faults > 0


if __name__ == "__main__":
    sys.exit(main())
