"""Failure domains: the groups of ranks that are expected to die together."""

import hashlib
import re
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
    labels = hosts if choice == "host" else given_labels(choice)
    if len(labels) != len(hosts):
        raise ValueError(
            f"{choice!r} names the domains of {len(labels)} ranks, but there are {len(hosts)}; "
            "give 'rank', 'host' or one label per rank"
        )
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(label, len(numbers)) for label in labels)


def given_labels(choice: str | None) -> tuple[str, ...]:
    """The labels in a choice of domains, if it is a list of them."""
    if not choice or choice in ("rank", "host"):
        return ()
    return tuple(label.strip() for label in choice.split(","))


def site_name(label: str) -> str:
    """The folder for what the ranks with this label store on a host. Any text gives a safe name.

    Different labels get different names, also where file names ignore case.

    >>> site_name(""), site_name("rack-1"), site_name("../Up")[:11]
    ('site-', 'site-rack-1', 'site-___up.')
    """
    plain = re.sub(r"[^a-z0-9_-]", "_", label.lower())[:40]
    if plain != label:
        plain += "." + hashlib.sha256(label.encode(errors="surrogatepass")).hexdigest()[:16]
    return f"site-{plain}"
