"""Which hosts a job may use, and how many ranks go on each."""

import os
import re
import socket
import subprocess
from collections.abc import Iterable

from ...comm.platform import cores
from ..job import BadOption, Options

Slots = dict[str, int | None]
"""Hosts in order, each with the number of ranks that it is meant for, if that is known."""

# A name cannot start with a dash, because mpirun hands it to ssh as an argument.
_NAME = r"(?P<name>\w[\w.@-]*)"
_ENTRY = re.compile(_NAME + r"(?:(?::|\s+slots\s*=\s*)(?P<slots>[0-9]+))?(?:\s+max[-_]slots=\d+)?")


def is_local(name: str) -> bool:
    """Whether `name` is plainly this host."""
    return name in (
        "localhost",
        "127.0.0.1",
        socket.gethostname(),
        os.environ.get("SLURMD_NODENAME"),
    )


def find_hosts(options: Options) -> Slots:
    """The hosts named by option or by the SLURM allocation. None at all means this one."""
    if options.hosts is not None:
        return _collect(("--hosts", entry) for entry in options.hosts.split(","))
    if options.hostfile is not None:
        return read_hostfile(options.hostfile)
    if "SLURM_JOB_NODELIST" in os.environ:
        return allocation()
    return {}


def read_hostfile(path: str) -> Slots:
    """Read lines of ``name``, ``name:N`` or ``name slots=N``. A name that repeats adds slots."""
    try:
        with open(path, "rb") as file:
            data = file.read()
        text = data.decode(
            "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
        )
    except OSError as problem:
        raise BadOption(f"{path}: cannot read the host file: {problem.strerror}.") from None
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    if not any(lines):
        raise BadOption(f"{path}: the host file names no host.")
    return _collect(
        (f"{path}, line {number}", line) for number, line in enumerate(lines, 1) if line
    )


def _collect(entries: Iterable[tuple[str, str]]) -> Slots:
    hosts: Slots = {}
    for place, entry in entries:
        match = _ENTRY.fullmatch(entry.strip())
        if match is None or int(match["slots"] or 1) == 0:
            raise BadOption(
                f"{place}: {entry[:80]!r} is not a host. "
                "Write NAME, NAME:SLOTS or NAME slots=SLOTS, with at least one slot."
            )
        name, slots = match["name"], int(match["slots"]) if match["slots"] else None
        hosts[name] = (hosts[name] or 1) + (slots or 1) if name in hosts else slots
    return hosts


def allocation() -> Slots:
    """The nodes of the SLURM job that this process is in."""
    nodes = os.environ["SLURM_JOB_NODELIST"]
    names = nodes.split(",")
    if "[" in nodes:
        try:
            listing = subprocess.check_output(["scontrol", "show", "hostnames", nodes], text=True)
        except (OSError, subprocess.CalledProcessError) as problem:
            raise BadOption(f"cannot list the nodes {nodes} ({problem}); use --hosts.") from None
        names = listing.split()
    counts = os.environ.get("SLURM_TASKS_PER_NODE") or os.environ.get("SLURM_JOB_CPUS_PER_NODE", "")
    slots = [  # "4(x2),3" stands for 4, 4, 3
        int(count)
        for count, times in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts)
        for _ in range(int(times or 1))
    ]
    return (
        dict(zip(names, slots, strict=True)) if len(slots) == len(names) else dict.fromkeys(names)
    )


def place(hosts: Slots, ranks: int | None) -> dict[str, int]:
    """Spread ranks over the hosts, evenly in proportion to their slots; by default, fill them.

    Spreading, where mpirun would fill the first host first, gives a job as many failure domains
    as it can have. A host of unknown size is taken to be like this one.

    >>> place({"a": 8, "b": 8, "c": 16}, 8)
    {'a': 2, 'b': 2, 'c': 4}
    """
    slots = {name: count or cores() for name, count in hosts.items()}
    if ranks is None:
        return slots
    turns = sorted(
        (taken / count, position, name)
        for position, (name, count) in enumerate(slots.items())
        for taken in range(ranks * count // sum(slots.values()) + 1)
    )
    placed = dict.fromkeys(slots, 0)
    for _, _, name in turns[:ranks]:
        placed[name] += 1
    return {name: count for name, count in placed.items() if count}
