"""One long job with `--regrow` that loses a rank or a host every ten seconds or so.

    python tests/chaos/endurance.py --minutes 30

It fails if the answer is wrong, if a recovery point is computed twice, or if the last fifth of the
run has a quarter more memory or a quarter less pace than the first.
"""

import argparse
import contextlib
import json
import random
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from cost import cost_of
from sites import HOSTS, Machine, words

from support import planaria

KEYS, RANKS = 500_009, 4
JOB = f"""
import json, os, time, numpy as np, planaria

def advance(rows):
    keys = np.concatenate((rows["key"] * 7, rows["key"] + 1)) % {KEYS}
    return {{"key": keys, "value": np.tile(rows["value"], 2)}}

def worked_on(index, batches):
    time.sleep(0.6)  # stands for computing, so that the pace does not follow the machine's load
    return batches

def reduced(rows):
    return rows.assign(value=rows["value"] % 1000)

def ended(rounds):
    with open("rounds", "a") as file:
        print(time.time(), rounds, file=file)
    return os.path.exists("stop")

with planaria.Context(blocks=12) as ctx:
    rows = ctx.generate({KEYS}).map_batches(lambda n: {{"key": np.array(n), "value": np.array(n)}})
    rounds = 0
    while not ctx.once(lambda: ended(rounds)):
        rows = rows.map_blocks(worked_on).map_batches(advance)
        rows = rows.reduce_by_key("key", "sum").map_batches(reduced)
        total, rounds = rows.map_batches(lambda r: r["key"] * r["value"]).sum(), rounds + 1
    ctx.print(json.dumps([rounds, int(total)]))
"""


def expected(rounds):
    keys = values = np.arange(KEYS)
    sevenths = np.argsort(keys * 7 % KEYS)
    for _ in range(rounds):
        values = (values[sevenths] + np.roll(values, 1)) % 1000
    return int(keys @ values)


class Harm:
    def __init__(self, site, folder, seconds):
        self.site, self.folder, self.seconds = site, folder, seconds
        self.choice, self.megabytes, self.losses = random.Random(0), [], {"ranks": 0, "hosts": 0}

    def __call__(self, process):
        self.start, struck = time.time(), 0
        while time.time() < self.start + self.seconds and process.poll() is None:
            time.sleep(self.choice.uniform(7, 13))
            # A host that is lost before the copies are back would count as a second at once.
            while self.rounds() < struck + 2 and process.poll() is None:
                time.sleep(0.1)
            with contextlib.suppress(psutil.Error, OSError):
                if len(ranks := self.site.ranks(process)) == RANKS:
                    self.measure(process)
                    self.strike(sorted(ranks, key=_number))
                    struck = self.rounds()
        (self.folder / "stop").touch()

    def rounds(self):
        path = self.folder / "rounds"
        return len(set(path.read_text().split()[1::2])) if path.exists() else 0

    def measure(self, process):
        launcher = psutil.Process(process.pid)
        sizes = [each.memory_info() for each in (launcher, *launcher.children(recursive=True))]
        files = sum(path.stat().st_blocks * 512 for path in self.site.memory.rglob("*.data"))
        self.megabytes.append((files + sum(size.rss - size.shared for size in sizes)) / 1e6)

    def strike(self, ranks):
        if self.choice.random() < 0.5:
            self.choice.choice(ranks).kill()
            self.losses["ranks"] += 1
            return
        # A host that comes back empty. It must not notice the loss of its files before it dies.
        host = self.choice.randrange(len(self.site.hosts))
        victims = ranks[2 * host : 2 * host + 2]
        for victim in victims:
            victim.suspend()
        for folder in self.site.folders(None):
            for own in list(folder.rglob(f"site-{HOSTS[host]}")):
                shutil.rmtree(own)
        for victim in victims:
            victim.kill()
        self.losses["hosts"] += 1


def _number(rank):
    return int(rank.environ()["OMPI_COMM_WORLD_RANK"])


def pace(folder, start, stop):
    """Rounds per minute."""
    marks = (line.split() for line in (folder / "rounds").read_text().splitlines())
    return len({done for at, done in marks if start <= float(at) < stop}) * 60 / (stop - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=30)
    seconds = parser.parse_args().minutes * 60
    with tempfile.TemporaryDirectory() as name, Machine(RANKS // 2) as site:
        folder = Path(name)
        (folder / "job.py").write_text(JOB)
        harm = Harm(site, folder, seconds)
        options = words(site.options(RANKS, True) | {"regrow": True, "events": "events"})
        done = planaria("run", *options, "-q", "job.py", cwd=folder, meanwhile=harm)
        assert done.status == 0, done.stderr
        rounds, total = json.loads(done.stdout)
        fifth, count = seconds / 5, max(len(harm.megabytes) // 5, 1)
        paces = [pace(folder, harm.start + n * fifth, harm.start + (n + 1) * fifth) for n in (0, 4)]
        memory = list(map(statistics.median, (harm.megabytes[:count], harm.megabytes[-count:])))
        print("{} rounds; lost {ranks} ranks and {hosts} hosts".format(rounds, **harm.losses))
        print("rounds per minute: {:.1f} at first, {:.1f} at last".format(*paces))
        print("megabytes: {:.0f} at first, {:.0f} at last".format(*memory))
        assert sum(harm.losses.values()) > seconds / 20, "too few losses"
        assert total == expected(rounds), "wrong result"
        assert not cost_of(folder / "events", tolerate=RANKS).broken and not site.leftovers()
        assert paces[1] >= 0.75 * paces[0] and memory[1] <= 1.25 * memory[0]


if __name__ == "__main__":
    main()
