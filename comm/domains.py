"""Failure domains: the groups of ranks that are expected to die together."""

from collections.abc import Hashable, Sequence


def assign_domains(choice: str | None, hosts: Sequence[Hashable]) -> tuple[int, ...]:
    """Number each rank's domain, given each rank's host.

    ``choice`` is ``rank``, ``host`` or one comma-separated label per rank. By default a domain is
    a host if there are several, and a rank otherwise.

    >>> assign_domains(None, ["a", "b", "a"]), assign_domains(None, ["a", "a"])
    ((0, 1, 0), (0, 1))
    >>> assign_domains("left,left,right", ["a", "a", "a"])
    (0, 0, 1)
    """
    if not choice:
        choice = "host" if len(set(hosts)) > 1 else "rank"
    if choice == "rank":
        return tuple(range(len(hosts)))
    labels = hosts if choice == "host" else [label.strip() for label in choice.split(",")]
    if len(labels) != len(hosts):
        raise ValueError(
            f"{choice!r} names the domains of {len(labels)} ranks, but there are {len(hosts)}; "
            "give 'rank', 'host' or one label per rank"
        )
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(label, len(numbers)) for label in labels)
