"""What the report says of a run, from real jobs and from made-up logs."""

import json
import operator

import numpy as np
import pytest
from report.runs import loop_of_stages, measured

import planaria
from planaria.launcher.reporting.report import digest as digesting
from planaria.launcher.reporting.report.digest import Run, digest
from planaria.launcher.reporting.report.events import read_events

HEADER = {"kind": "log", "version": 1, "time": 1000.0}


def found(data):
    return {
        finding["kind"]: f"{finding['title']}. {finding['text']}" for finding in data["findings"]
    }


def event(kind, time, rank=0, **fields):
    return {"kind": kind, "time": 1000 + time, "rank": rank, "node": 1, "name": "sum", **fields}


def test_a_real_job_shows_its_hot_key_its_python_its_spill_and_its_rows(tmp_path, monkeypatch):
    # On a fast machine, these stages are too short to be worth a finding.
    monkeypatch.setattr("planaria.launcher.reporting.report.findings._SECONDS", 0.001)
    monkeypatch.setattr("planaria.launcher.reporting.report.findings._SHARE", 0.001)

    def job(ctx):
        def rows(block):
            numbers = np.arange(block * 50_000, (block + 1) * 50_000)
            yield planaria.Columns(user=np.where(numbers % 4, 7, numbers % 1000), x=numbers)

        table, rng = ctx.generate_blocks(rows), ctx.random()
        groups = table.group_by_key("user", lambda _, same: sum(x for _, x in same)).size()
        doubled = table.map(lambda row: 2 * row.x + len(str(row))).size()
        # A report must not draw from the stream of a key function.
        salted = ctx.generate(2000).group_by_key(lambda _: int(rng.integers(2)))
        return groups, doubled, sorted(salted.all_gather())

    options = {"blocks": 4, "memory": "1M"}
    value = planaria.run(job, ranks=2, events=tmp_path / "events", **options)
    with planaria.Context(**options) as ctx:
        assert value == job(ctx)
    data = digest(read_events(tmp_path / "events"))
    shuffle, grouped, *_ = data["stages"]
    assert (shuffle["rows_in"], shuffle["rows_out"]) == (200_000, 200_000)
    assert (grouped["rows_in"], grouped["rows_out"]) == (200_000, 251)
    assert shuffle["hot_keys"][0] == ("7", 150_000) and shuffle["spilled"] > 2**20
    findings = found(data)
    assert findings["hot key"].startswith(f"The key 7 is hot in #2 group_by_key ({__file__}, line")
    assert "150,000 of the 200,000 rows" in findings["hot key"]
    assert findings["python"].startswith(f"map ({__file__}") and "200,000" in findings["python"]
    assert "--memory 1 MiB" in findings["spill"]


@pytest.mark.parametrize("loss", ["rank", pytest.param("host", marks=pytest.mark.long)])
def test_a_real_failure_costs_the_work_that_is_done_twice(tmp_path, loss):
    def job(ctx):
        import os
        import time

        def block(index):
            time.sleep(1 if index == 1 else 0.01)
            if loss == "rank" and index == 1 and not os.path.exists(tmp_path / "died"):
                (tmp_path / "died").touch()
                os.kill(os.getpid(), 9)
            return index

        return ctx.shards(block).reduce(int, operator.add)

    options = {"domains": "a,b", "kill_host": "b@2"} if loss == "host" else {}
    assert planaria.run(job, ranks=2, blocks=2, events=tmp_path / "events", **options) == 1
    data = digest(read_events(tmp_path / "events"))
    assert 1 <= data["redone"] < data["seconds"] - 1
    assert found(data)["failure"].startswith(
        "The death of rank 1 at" if loss == "rank" else "The loss of b at"
    )
    assert loss == "host" or found(data)["straggler"].startswith("Rank 1 held up")


def test_a_sweep_of_tasks_shows_their_time_as_work_and_names_the_longest(tmp_path):
    def job(ctx):
        import time

        return ctx.distribute([0.01] * 7 + [1.0]).map_tasks(time.sleep).size()

    assert planaria.run(job, ranks=2, events=tmp_path / "events") == 8
    data = digest(read_events(tmp_path / "events"))
    (sweep,) = (stage for stage in data["stages"] if "tasks" in stage)
    assert sweep["tasks"] == (8, 8) and 0.5 < sweep["work"] < 0.75 * sweep["seconds"]
    assert sweep["profile"][-1][2] >= 1.07 and sweep["rows_in"] == 8
    assert "Its task 7 took 1" in found(data)["straggler"]


def sweep_with_a_late_kill(*middle):
    """Rank 2 has the costly blocks, and dies after 10.8 s. Rank 0 does its work again."""
    return [
        HEADER,
        *(event("stage_begin", 0, rank) for rank in range(3)),
        *middle,
        event("death", 10.8, 2),
        measured(0, 1, 0, 10.8, 2, ok=False),
        measured(1, 1, 0, 10.8, 5, ok=False),
        *(event("recovered", 10.8002, r, dead=[2], by="log", start=1010.8) for r in range(2)),
        measured(0, 1, 10.8002, 14, 14),
        measured(1, 1, 10.8002, 14, 0),
    ]


def test_the_straggler_is_the_dead_rank_and_not_its_heir():
    data = digest(sweep_with_a_late_kill())
    assert found(data)["straggler"].startswith("Rank 2 held up #1 sum")
    assert found(data)["failure"] == (
        "The death of rank 2 at 10.8 s cost 10.8 s of work, which is done again. Recovery stopped "
        "all ranks for 0.2 ms. The interrupted stage ended 14 s after the failure."
    )


@pytest.mark.parametrize(
    "middle, redone",
    [
        ([event("blocks", 8, 2, done=3)], 2.8),
        ([event("blocks", 8, 2, done=3), event("host_lost", 10.8, host="c")], 10.8),
        ([event("blocks", 8, 2, done=4), event("waiting", 8.4, 2, since=1008)], 0),
        ([event("tasks", 10, 2, seconds=9.5, running=[66, 1010], done=150, total=200)], 0.8),
        ([event("tasks", 10, 2, seconds=9.5, running=None, done=199, total=200)], 0),
    ],
    ids=["finished blocks stay", "not on a lost host", "it was waiting", "a task", "no task"],
)
def test_only_what_was_lost_counts(middle, redone):
    assert digest(sweep_with_a_late_kill(*middle))["redone"] == pytest.approx(redone)


def test_a_relaunch_costs_every_ranks_block_and_what_is_rebuilt():
    data = digest(
        [
            HEADER,
            *(measured(rank, 1, 0, 3, 3) for rank in range(2)),
            *(event("stage_begin", 3, rank, node=2) for rank in range(2)),
            event("death", 4, 1),
            event("relaunch", 4.5, dead=[1], reason="no ULFM"),
            event("stage_begin", 6, attempt=2),
            measured(0, 1, 6, 3, 3, attempt=2),
            measured(0, 2, 9, 5, 5, attempt=2, redone=0.5),
        ]
    )
    assert (data["redone"], data["paused"]) == (1 + 1 + 3 + 0.5, 2)
    assert "The relaunch stopped all ranks for 2 s" in found(data)["failure"]
    assert data["stages"][0]["rows_in"] == 10_000


def test_memory_and_a_slow_host_in_a_loop_and_a_run_without_faults():
    def loop(work=1.0, limit=None, **fields):
        ranks = [(0, 1.0, {}), (1, 1.0, {}), (2, work, fields)]
        return [
            measured(rank, node, node * work, work, own, limit=limit, **more)
            for node in range(50)
            for rank, own, more in ranks
        ]

    assert not found(digest(loop())) and not found(digest(loop(1.1)))
    assert list(found(digest(loop(2.0)))) == ["straggler"]
    assert "in 50 of 50 rounds" in found(digest(loop(2.0)))["straggler"]
    assert (
        "It had 90,000 rows, and they 5,000"
        in found(digest(loop(2.0, rows_in=90_000)))["straggler"]
    )
    assert "Rank 2 reached 1 GiB" in found(digest(loop(peak=2**30, spare=2**26)))["memory"]
    assert "held 450 MiB" in found(digest(loop(limit=2**30, held=450 << 20)))["spill"]


def test_folding_bounds_the_spans_and_changes_no_figure(monkeypatch):
    whole = digest(loop_of_stages(10, 200))
    monkeypatch.setattr(digesting, "SPANS", 100)
    run = Run()
    for number, record in enumerate(loop_of_stages(10, 200)):
        run.add(record)
        if number % 333 == 0:
            run.as_json(record["time"])  # as a live page does
    folded = run.as_json()

    def figures(data):
        ignored = ("spans", "folded")
        return [{k: v for k, v in s.items() if k not in ignored} for s in data["stages"]]

    assert figures(folded) == figures(whole) and folded["findings"] == whole["findings"]
    kept = [stage["id"] for stage in folded["stages"] if "spans" in stage]
    assert len(kept) <= 10 and "100" in kept
    assert set(folded["ranks"][0]["load"]) >= {"0", "8"} and not whole["ranks"][0]["load"]


def test_no_odd_field_stops_the_report():
    tasks = event("tasks", 5, 2, seconds=1.0, running=[1, 1005], longest=[0, 1.0], done=1, total=2)
    events = sweep_with_a_late_kill(event("blocks", 1, done=1), event("waiting", 2, since=1), tasks)
    events[-1]["hot_keys"] = [["a", 5000]]
    nested = [[["x"] * size] for size in (2, 6)] + [[[1, 1, 1, float("nan"), 1, 1]], [1, 1e999]]
    for place, record in enumerate(events):
        for name in record:
            for odd in (None, "x", float("nan"), -1e300, -1, 1e18, *nested):
                data = digest([*events[:place], record | {name: odd}, *events[place + 1 :]])
                json.dumps(data, allow_nan=False)
