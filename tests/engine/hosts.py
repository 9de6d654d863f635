"""In-process ranks on hosts that have folders of their own, and jobs that count their calls."""

import os
import shutil
import sys
import types
from collections import Counter
from unittest import mock

from planaria import Context
from planaria.comm.inprocess import run_ranks

# Functions are captured by value, but a module that can be imported is shared.
probe = sys.modules["hosts_probe"] = types.ModuleType("hosts_probe")
probe.calls = Counter()


def count(*key):
    sys.modules["hosts_probe"].calls[key] += 1


def launch(job, root, hosts, kills=(), **options):
    """Run on one rank for each letter of `hosts`. Gives the run; `probe.calls` starts afresh."""
    names = sorted(set(hosts))
    domains = [names.index(host) for host in hosts] if len(names) > 1 else None

    def on_rank(comm):
        comm.hosts = tuple(hosts)
        # The ranks take turns, and this one keeps its turn until it has read the variables.
        os.environ["PLANARIA_HOST_STORE"] = str(root / hosts[comm.rank] / "memory")
        os.environ["PLANARIA_HOST_DISK"] = str(root / hosts[comm.rank] / "disk")
        with Context(comm=comm, **options) as ctx:
            return job(ctx)

    probe.calls = Counter()
    with mock.patch.dict(os.environ):
        run = run_ranks(on_rank, len(hosts), kills, domains)
    assert sorted(run.killed) == sorted(kill.rank for kill in kills), "a kill did not fire"
    return run


def value_of(run):
    first, *others = run.results.values()
    assert all(other == first for other in others), "ranks disagree"
    return first


def copy_without(root, target, lost):
    shutil.copytree(root, target, ignore=lambda path, names: [lost] if path == str(root) else [])
    return target


def bytes_under(folder):
    return sum(path.stat().st_blocks * 512 for path in folder.rglob("*") if path.is_file())
