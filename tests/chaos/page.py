"""The page that a campaign's trials add up to."""

from collections import Counter

OTHER_RUNS = "## Breaking the engine"
"""From here on, the page is about other runs than the campaign's, and is kept."""
WAYS = ["log", "store", "checkpoint", "sources", "start"]
_RANGES = {"0": range(1), "1": range(1, 2), "2 to 4": range(2, 5), "5 to 9": range(5, 10)}


def _table(head, rows):
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _distribution(lists):
    counts = [count for counts in lists for count in counts]
    within = [sum(count in span for count in counts) for span in _RANGES.values()]
    return [*within, len(counts) - sum(within), max(counts, default=0)]


def page(trials):
    kills = sum((trial.kills for trial in trials), Counter())
    problems = Counter(trial.problem.partition(":")[0] for trial in trials if trial.problem)
    verdicts = ["wrong result", "hang", "too much redone", "false alarm", "left behind"]
    failed = [problems.pop(name, 0) for name in verdicts]
    kinds, stopped = len({t.job for t in trials}), Counter(t.stopped for t in trials)
    head = ["Jobs", "Kinds", "Kills", "Hosts lost", *map(str.capitalize, verdicts), "Other faults"]
    counts = len(trials), kinds, kills.total(), sum(trial.hosts for trial in trials)
    totals = _table(head, [[*counts, *failed, problems.total()]])
    jobs, hosts = Counter(), Counter()
    for trial in (trial for trial in trials if trial.struck or trial.hosts):
        jobs[trial.trouble, trial.site] += 1
        hosts[trial.trouble, trial.site] += trial.hosts
    besides = _table(
        ["Besides the kills", "Hosts are", "Jobs", "Hosts lost"],
        [[*key, jobs[key], hosts[key]] for key in sorted(jobs)],
    )
    rows = []
    for mpi in sorted({trial.mpi for trial in trials}):
        own = [trial for trial in trials if trial.mpi == mpi]
        ways = sum((trial.ways for trial in own), Counter())
        rows.append([mpi, sum(t.kills.total() for t in own), *(ways[way] for way in WAYS)])
    by_way = _table(["MPI", "Kills", *WAYS], rows)
    bounded = [trial for trial in trials if trial.bounded]
    groups = {
        "Ranks": [t.again for t in bounded if not t.hosts],
        "Ranks, and hosts within `--tolerate` at a time": [t.again for t in bounded if t.hosts],
        "More hosts at a time (not judged)": [t.excused for t in bounded],
        "Files, or with `--tolerate 0` (not judged)": [
            t.again + t.excused for t in trials if not t.bounded
        ],
    }
    redone = _table(
        ["The job lost", *_RANGES, "More", "Most"],
        [[name, *_distribution(group)] for name, group in groups.items()],
    )
    return f"""# Chaos campaign

`make chaos` runs seeded random jobs on 3 to 8 ranks: every command and example, a task sweep and
live sessions. It sends SIGKILL from outside at random instants, to one rank or to several, and in
most jobs something else goes wrong too. As root, a share of them runs on hosts made of namespaces,
and under SLURM if that is installed. The trials are kept in `build/chaos/trials.jsonl`, so an
interrupted campaign goes on; they take an hour or two on 2 cores. `make test` runs a short slice.

A job passes if its status is 0, its output and files equal those of a run without failures, it
leaves no process or file behind (but for [MPICH's](clusters.md#not-handled)), and it redoes no more
than [promised](clusters.md#which-failure-is-handled-how): as long as at most `--tolerate` hosts
have lost their files at a time, no recovery point is run again once a later stage has finished.

{totals}

The kills fell at {sum(trial.instants for trial in trials)} instants, and do not include the ranks \
of lost hosts.
{kills["start-up"]} were in start-up, {kills["work"]} in the work, {kills["recovery"]} in a \
recovery or relaunch and {kills["shutdown"]} in shutdown.

Two errors are allowed, and leave no output to compare. Several kills on the same block end a job
with [`BlockCrashed`](cli.md#a-block-that-kills-its-ranks) ({stopped["BlockCrashed"]} of the jobs).
One kind of job draws unseeded random numbers, and must end with [`NotDeterministic`](faults.md)
rather than mix two draws ({stopped["NotDeterministic"]} of the jobs).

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


def publish(trials, path):
    _, heading, rest = (path.read_text() if path.exists() else "").partition(OTHER_RUNS)
    path.write_text(f"{page(trials)}\n{heading}{rest}".rstrip() + "\n")
