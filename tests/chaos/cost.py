"""What the failures of a job have cost it, by its event log, and whether the docs allow that."""

import json
from dataclasses import dataclass, field


@dataclass
class Cost:
    again: list = field(default_factory=list)
    """For each recovery or relaunch, how many finished stages were begun again."""
    broken: list = field(default_factory=list)
    """The recovery points that were run again although a later stage had finished too."""
    lost: set = field(default_factory=set)
    """The hosts that the launcher has given up."""
    at_once: int = 0
    """The most of them between two stages that were new, and so had their copies in place."""


def cost_of(path):
    """A stage that has only just ended may not be noted on the hosts yet, so that one is free.

    Small exchanges and caches are made again from their inputs, which is counted and allowed.
    """
    events = sorted(map(json.loads, path.read_text().splitlines()), key=lambda e: e["time"])
    finished, recoveries, cost = {}, {}, Cost()
    again, unmended = set(), set()
    for event in events:
        kind, stage = event["kind"], (event.get("context"), event.get("node"))
        if kind in ("failure", "relaunch"):
            again = recoveries.setdefault((event["attempt"], event.get("exchange")), set())
        elif kind == "host_lost":
            cost.lost.add(event["host"])
            unmended.add(event["host"])
            cost.at_once = max(cost.at_once, len(unmended))
        elif kind == "stage" and event["ok"]:
            if stage not in finished and event["inputs"]:
                unmended = set()
            finished.setdefault(stage, event["recovery_point"])
        elif kind == "stage_begin" and stage in finished and stage not in again:
            again.add(stage)
            if finished[stage] and stage != next(reversed(finished)):
                cost.broken.append(f"{event['name']} (operator {event['node']})")
    cost.again = [len(stages) for stages in recoveries.values()]
    return cost
