"""The driver against dynamic programming, under kills, and at its limits."""

import itertools
import math
import random
import sys
from functools import partial

import pytest

from planaria import InputError
from planaria.algorithms import SearchProblem, Solution, Subproblem, Unsearched, branch_and_bound
from planaria.algorithms.search import driver
from support import ROOT, Kill, planaria, run, sweep


class Knapsacks(SearchProblem):
    """A part for each list of items, and a tree for each order in which they are decided."""

    def __init__(self, lists, maximize=True, trees=1):
        self.lists, self.parts, self.trees = lists, len(lists), trees
        self.maximize, self.sign = maximize, 1 if maximize else -1

    def roots(self):
        for part, items in enumerate(self.lists):
            for tree in range(self.trees):
                state = items[:: (-1) ** tree], room_for(items), ()
                yield Subproblem(self.sign * math.inf, state, part, tree)

    def expand(self, state, best):
        items, room, load = state
        value = sum(worth for _, worth in load)
        yield Solution(self.sign * value, load)
        if items:
            bound = self.sign * (value + sum(worth for weight, worth in items if weight <= room))
            if items[0][0] <= room:
                yield Subproblem(bound, (items[1:], room - items[0][0], (*load, items[0])))
            yield Subproblem(bound, (items[1:], room, load))


def room_for(items):
    return sum(weight for weight, _ in items) // 2


def draw(count, seed=0):
    rng = random.Random(seed)
    return [(rng.randint(1, 30), rng.randint(1, 30)) for _ in range(count)]


def optimum(items):
    best = [0] * (room_for(items) + 1)
    for weight, worth in items:
        for room in range(len(best) - 1, weight - 1, -1):
            best[room] = max(best[room], best[room - weight] + worth)
    return best[-1]


def solve(problem, blocks=4, **limits):
    return run(lambda ctx: branch_and_bound(ctx, problem, **limits), 1, blocks=blocks).value


@pytest.mark.parametrize(("blocks", "budget"), [(1, 1), (3, 1), (16, 2), (4, None)])
@pytest.mark.parametrize("maximize", [True, False])
def test_parts_and_trees_add_up_to_the_optimum(blocks, budget, maximize):
    lists = [draw(count, count) for count in (0, 1, 4, 5, 6)]
    problem = Knapsacks(lists, maximize, trees=2)
    problem.constant = 7
    result = solve(problem, blocks, budget=budget)
    assert result.optimal
    assert result.value == result.bound == 7 + problem.sign * sum(map(optimum, lists))
    assert [sum(worth for _, worth in load) for load in result.solution] == [*map(optimum, lists)]


def test_value_and_bound_close_in_from_round_to_round():
    items = draw(11)
    results = [solve(Knapsacks([items]), round_limit=1)]
    while not results[-1].optimal:
        results.append(solve(Knapsacks([items]), round_limit=len(results) + 1))
    assert len(results) > 4
    for before, after in itertools.pairwise(results):
        assert before.value <= after.value <= optimum(items) <= after.bound <= before.bound
        assert before.value < before.bound


def test_every_kill_gives_the_same_result():
    problem = Knapsacks([draw(5), draw(4, 1)])
    result = sweep(lambda ctx: branch_and_bound(ctx, problem), ranks=2, blocks=3, step=2)
    assert result.optimal


EXPANDED = []


class Counted(Knapsacks):
    def work(self, state):
        EXPANDED.append(None)
        return 1


def test_a_kill_costs_at_most_the_lost_blocks_round():
    def job(ctx):
        return branch_and_bound(ctx, Counted([draw(16)]), budget=16)

    calm = run(job, 3, blocks=6)
    assert calm.value.nodes == len(EXPANDED) > 8 * 6 * 16
    for back in range(10, 14):
        EXPANDED.clear()
        assert run(job, 3, [Kill(1, calm.report["exchanges"] - back)], blocks=6).value == calm.value
        assert len(EXPANDED) <= calm.value.nodes + 2 * 16


@pytest.mark.long
def test_64_blocks_share_the_work():
    result = solve(Knapsacks([draw(28)]), 64, budget=256)
    assert result.value == optimum(draw(28))
    assert result.nodes > 10 * 64 * 256
    assert result.balance > 0.85


READINGS = iter(())


def is_past(moment):
    return next(READINGS) >= moment


def test_a_search_that_ran_out_of_time_goes_on_in_the_next_job(tmp_path, monkeypatch):
    problem = Knapsacks([draw(16)])
    results = []
    while not (results and results[-1].optimal):
        # In each job the time is up when one rank reads the clock for the fourth time.
        readings = itertools.chain([0] * 3, itertools.repeat(math.inf))
        monkeypatch.setattr(sys.modules[__name__], "READINGS", readings)
        monkeypatch.setattr(driver, "_is_past", is_past)
        job = partial(branch_and_bound, problem=problem, time_limit=60)
        results.append(run(job, 1, blocks=4, checkpoint_dir=tmp_path, resume=True).value)
        assert results[-1].rounds == 3 * len(results) or results[-1].optimal
    assert len(results) > 2
    assert results[-1] == solve(problem)
    assert results[1] == solve(problem, round_limit=results[1].rounds)


class Given(SearchProblem):
    def __init__(self, *items, parts=1):
        self.items, self.parts = items, parts

    def roots(self):
        return self.items

    def expand(self, state, best):
        return state


def test_a_problem_without_a_solution():
    result = solve(Given(Subproblem(0, ()), Solution(1, "x", part=1), parts=2))
    assert (result.solution, result.optimal) == (None, True)
    assert result.value == result.bound == math.inf


@pytest.mark.parametrize(("outside", "bound"), [((1, 2), 1), ((3,), 3), ((9,), 3)])
def test_what_is_left_unsearched_stays_in_the_bound(outside, bound):
    result = solve(Given(Subproblem(2, [Solution(3, "y")]), *map(Unsearched, outside)))
    assert (result.value, result.bound, result.optimal) == (3, bound, bound == 3)


def test_no_time_leaves_the_first_solution_and_the_roots_bound():
    result = solve(Given(Subproblem(2, [Solution(3, "y")]), Solution(5, "x")), time_limit=0)
    assert (result.value, result.solution, result.bound, result.optimal) == (5, "x", 2, False)


@pytest.mark.parametrize(
    ("problem", "limits", "error", "words"),
    [
        (Given(Subproblem(0, [(1, 2)])), {}, TypeError, "expand.. must give Subproblem"),
        (Given(Subproblem(math.nan, ())), {}, ValueError, "bound is NaN"),
        (Given(Subproblem(0, (), part=1)), {}, ValueError, "no part 1"),
        (SearchProblem(), {}, NotImplementedError, "roots"),
        (object(), {}, TypeError, "SearchProblem"),
        (Given(), {"time_limit": math.nan}, InputError, "time limit"),
        (Given(), {"round_limit": -1}, InputError, "round_limit"),
        (Given(), {"budget": 0}, InputError, "budget"),
    ],
)
def test_mistakes_are_named(problem, limits, error, words):
    with pytest.raises(error, match=words):
        solve(problem, **limits)


def example(name, *args):
    options = ["-n", 2, "--kill", "0@20", "--json"]
    done = planaria("run", *options, ROOT / "examples" / f"{name}.py", *args)
    assert done.status == 0, done.stderr
    assert [(f["rank"], f["recovered_by"]) for f in done.json["failures"]] == [(0, "log")]
    return done.stdout.splitlines()[0].split("\t")


def test_the_knapsack_example(tmp_path):
    items = draw(30)
    (tmp_path / "items").write_text("".join(f"{weight} {worth}\n" for weight, worth in items))
    assert example("knapsack", tmp_path / "items", room_for(items))[0] == str(optimum(items))


def test_the_salesman_example(tmp_path):
    towns = draw(8)
    (tmp_path / "towns").write_text("".join(f"{x} {y}\n" for x, y in towns))
    trips = ([towns[0], *rest, towns[0]] for rest in itertools.permutations(towns[1:]))
    least = min(sum(round(math.dist(*way)) for way in itertools.pairwise(t)) for t in trips)
    assert example("salesman", tmp_path / "towns", 60)[:3] == [str(least), str(least), "True"]
