"""Made-up event logs of any size."""


def measured(rank, node, start, seconds, work, **fields):
    """A rank's event for a stage of three operators."""
    profile = [
        [node * 3 + place, name, f"job.py, line {7 + place}", work / 3, 5000, 0]
        for place, name in enumerate(("cache", "map_batches", "sum"))
    ]
    return {
        "kind": "stage", "rank": rank, "node": node, "name": "sum", "type": "action", "ok": True,
        "start": 1000 + start, "time": 1000 + start + seconds, "waited": seconds - work,
        "inputs": [node - 1], "operators": ["cache", "map_batches"], "line": "job.py, line 9",
        "shuffled": 4096, "backed_up": 0, "received": 4096, "rss": 2**27, "peak": 2**27,
        "spare": 2**32, "limit": None, "held": 2**20, "spilled": 0, "redone": 0.0, "routed": 0,
        "rows_in": 5000, "rows_out": 5000, "hot_keys": [], "slowest": [rank, work / 2],
        "profile": profile, "attempt": 1, "context": 1, **fields,
    }  # fmt: skip


def loop_of_stages(ranks, stages, thinned=False):
    """Rounds of 10 ms. In the middle one, rank 777 or the last works for as long as all rounds.

    If `thinned`, only one round in a hundred is heard from all ranks. The page is no smaller.
    """
    yield {"kind": "log", "version": 1, "command": "loop", "ranks": ranks, "time": 1000.0}
    start, slow = 0.0, min(777, ranks - 1)
    for node in range(stages):
        seconds = stages / 100 if node == stages // 2 else 0.01
        for rank in range(node % 200, ranks, 200) if thinned and node % 100 else range(ranks):
            yield measured(rank, node, start, seconds, seconds if rank == slow else 0.009)
        start += seconds
    yield {"kind": "end", "status": 0, "attempt": 1, "time": 1000 + start}
