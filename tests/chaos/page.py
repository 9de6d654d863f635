"""The page that a campaign's trials add up to."""

from collections import Counter

WAYS = ["log", "store", "checkpoint", "sources", "start"]
_RANGES = {"0": range(1), "1": range(1, 2), "2 to 4": range(2, 5), "5 to 9": range(5, 10)}


def _table(head, rows):
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _distribution(trials):
    counts = [count for trial in trials for count in trial.again]
    within = [sum(count in span for count in counts) for span in _RANGES.values()]
    return [*within, len(counts) - sum(within), max(counts, default=0)]


def page(trials):
    kills = sum((trial.kills for trial in trials), Counter())
    problems = Counter(trial.problem.partition(":")[0] for trial in trials if trial.problem)
    failed = [problems.pop(name, 0) for name in ("wrong result", "hang", "too much redone")]
    kinds, stopped = len({trial.job for trial in trials}), sum(bool(t.stopped) for t in trials)
    head = ["Jobs", "Kinds", "Kills", "Wrong results", "Hangs", "Too much redone", "Other faults"]
    totals = _table(head, [[len(trials), kinds, kills.total(), *failed, problems.total()]])
    troubles = Counter(trial.trouble for trial in trials if trial.struck)
    besides = _table(["Besides the kills", "Times"], sorted(troubles.items()))
    rows = []
    for mpi in sorted({trial.mpi for trial in trials}):
        own = [trial for trial in trials if trial.mpi == mpi]
        ways = sum((trial.ways for trial in own), Counter())
        rows.append([mpi, sum(t.kills.total() for t in own), *(ways[way] for way in WAYS)])
    by_way = _table(["MPI", "Kills", *WAYS], rows)
    groups = {
        "No files": [t for t in trials if t.bounded and not t.hosts],
        "One host's, within `--tolerate`": [t for t in trials if t.bounded and t.hosts],
        "More, or with `--tolerate 0`": [t for t in trials if not t.bounded],
    }
    redone = _table(
        ["Lost", *_RANGES, "More", "Most"],
        [[name, *_distribution(group)] for name, group in groups.items()],
    )
    return f"""# Chaos campaign

`make chaos` writes this page. It runs seeded random jobs on 5 to 8 ranks, and sends SIGKILL from
outside at random instants, to one rank or to all at once. In about half of the jobs something else
goes wrong too. As root, a share of them runs on three hosts made of namespaces. `make test` runs a
short slice. The trials are kept in `build/chaos.jsonl`, so an interrupted campaign goes on.

A job passes if its status is 0, its output and files equal those of a run without failures, it
leaves no process or file behind (but for [MPICH's](clusters.md#not-handled)), and it redoes no more
than [promised](clusters.md#which-failure-is-handled-how): as long as at most `--tolerate` hosts
have lost their files, no recovery point is run again once a later stage has finished.

{totals}

{kills["start-up"]} kills fell in start-up, {kills["work"]} in the work, {kills["recovery"]} in a \
recovery or relaunch and {kills["shutdown"]} in shutdown.
Several kills on the same block end a job with
[`BlockCrashed`](cli.md#a-block-that-kills-its-ranks); that happened to {stopped} jobs.

{besides}

## Work that was done again

Recoveries and relaunches, by the number of finished stages that were begun again after them. Such
a stage runs for the lost blocks alone.

{redone}

## Dead ranks by where the job went on from

{by_way}

These are the jobs' own reports, in place and after a relaunch; see the
[architecture](architecture.md#recovery). A rank that dies before the first action has nothing to
go on from but the start. Without ULFM a relaunch may list only the first of several deaths.
"""
