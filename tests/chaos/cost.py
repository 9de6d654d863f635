"""What the failures of a job have cost it, by its event log, and whether the docs allow that."""

import json
from dataclasses import dataclass, field


@dataclass
class Cost:
    again: list = field(default_factory=list)
    """For each recovery or relaunch, how many finished stages were begun again."""
    excused: list = field(default_factory=list)
    """The same for those before which more hosts were lost at a time than are tolerated."""
    broken: list = field(default_factory=list)
    """The recovery points that were run again although a later stage had finished too."""
    lost: set = field(default_factory=set)
    """The hosts that the launcher has given up."""


def cost_of(path, tolerate=1):
    """A stage that has only just ended may not be noted on the hosts yet, so that one is free.

    Small exchanges and caches are made again from their inputs, which is counted and allowed.
    Hosts are lost at a time if no new stage, which has its copies in place, ends between them.
    More than `tolerate` of those excuse the stages that have finished so far, and no later one.
    """
    events = sorted(map(json.loads, path.read_text().splitlines()), key=lambda e: e["time"])
    finished, recoveries, cost = {}, {}, Cost()
    again, unmended, excused = set(), set(), set()
    for event in events:
        kind, stage = event["kind"], (event.get("context"), event.get("node"))
        if kind in ("failure", "relaunch"):
            key = event["attempt"], event.get("exchange")
            again = recoveries.setdefault(key, (set(), len(unmended) <= tolerate))[0]
        elif kind == "host_lost":
            cost.lost.add(event["host"])
            unmended.add(event["host"])
        elif kind == "stage" and event["ok"]:
            if stage not in finished and event["inputs"]:
                unmended = set()
            finished.setdefault(stage, event["recovery_point"])
        elif kind == "stage_begin" and stage in finished and stage not in again:
            again.add(stage)
            if finished[stage] and stage not in excused and stage != next(reversed(finished)):
                cost.broken.append(f"{event['name']} (operator {event['node']})")
        if len(unmended) > tolerate:
            excused.update(finished)
    for stages, promised in recoveries.values():
        (cost.again if promised else cost.excused).append(len(stages))
    return cost
