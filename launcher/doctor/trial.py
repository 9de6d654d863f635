"""The doctor's job."""

import os
import shutil
import socket
import time
from dataclasses import dataclass
from typing import Any

import psutil

from ...comm import Communicator, link, platform, world
from ..rank.network import transport_in_use
from ..tasks import Task

_ITEMS, _KEYS, _ROUNDS = 1000, 7, 3
_MESSAGE_BYTES, _REPEATS = 8 << 20, 5
SUMS = {(key + _ROUNDS) % _KEYS: sum(range(key, _ITEMS, _KEYS)) for key in range(_KEYS)}


@dataclass
class Trial(Task):
    """A few shuffles with a known answer, each rank's view of its host, and the network's speed."""

    host_dir: str
    measure: bool = False
    name = "doctor"
    users_code = False

    def identity(self) -> dict[str, Any]:
        return {"command": self.name}

    def run(self) -> dict[str, Any]:
        from ...framework import Context

        comm = world()
        views = list(comm.allgather(self._view(comm)).values())
        with Context() as ctx:
            pairs = ctx.generate(_ITEMS).map(lambda n: (n, n))
            for _ in range(_ROUNDS):
                pairs = pairs.map(lambda p: ((p[0] + 1) % _KEYS, p[1])).reduce_pair(int.__add__)
            found = {"views": views, "sums": dict(pairs.all_gather()), "exchanges": comm.exchanges}
        return found | (_measure(comm) if self.measure else {})

    def _view(self, comm: Communicator) -> dict[str, Any]:
        folder = os.path.realpath(self.host_dir)
        mounts = psutil.disk_partitions(all=True)
        above = [m for m in mounts if os.path.commonpath([folder, m.mountpoint]) == m.mountpoint]
        names, line = ("libmpi.", "libmpich.", "libmpi_"), link.connect(comm)
        return {
            "host": socket.gethostname(),
            "library": [
                p for p in platform.mapped_files() if os.path.basename(p).startswith(names)
            ],
            "filesystem": max(above[::-1], key=lambda m: len(m.mountpoint)).fstype if above else "",
            "room": shutil.disk_usage(folder).free,
            "adapters": platform.fast_networks(),
            "launcher": line and line.launcher,
        }


def _measure(comm: Communicator) -> dict[str, Any]:
    """Time exchanges between the first rank and the farthest, on another host if there is one."""
    import numpy as np

    far = max(comm.members, key=lambda rank: (comm.hosts[rank] != comm.hosts[0], rank))
    peers = {0: [far], far: [0]}.get(comm.rank, [])
    seconds = []
    for size in (1, _MESSAGE_BYTES):
        message, times = np.ones(size, np.uint8), []
        for _ in range(_REPEATS):
            start = time.perf_counter()
            comm.exchange(dict.fromkeys(peers, message), senders=peers)
            times.append(time.perf_counter() - start)
        seconds.append(min(times))
    return {
        "transport": transport_in_use(comm),
        "between": (comm.hosts[0], comm.hosts[far]),
        "latency": seconds[0],
        "bandwidth": _MESSAGE_BYTES / seconds[1],
    }
