"""The peers of ``bench_solvers.py``. With ``PEER FILE SECONDS``, prints the value and seconds.

A vertex cover is read as a hitting set whose sets are the edges.
"""

import gzip
import json
import sys
import time

import numpy as np


def cp_sat(size: int, sets: list[list[int]], cap: float) -> int | None:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    taken = [model.new_bool_var("") for _ in range(size)]
    for members in sets:
        model.add_bool_or([taken[member] for member in members])
    model.minimize(sum(taken))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = cap, 2
    return round(solver.objective_value) if solver.solve(model) == cp_model.OPTIMAL else None


def chszlablib(size: int, sets: list[list[int]], cap: float) -> int | None:
    from chszlablib import Graph, IndependenceProblems

    graph, start = Graph.from_edge_list([*map(tuple, sets)], num_nodes=size), time.perf_counter()
    found = IndependenceProblems.branch_reduce(graph, time_limit=cap)
    # It does not say whether it has a proof, so take a run that ends early as one.
    return size - found.size if time.perf_counter() - start < cap else None


def highs(size: int, sets: list[list[int]], cap: float) -> int | None:
    from scipy import optimize, sparse

    starts = np.cumsum([0, *map(len, sets)])
    matrix = sparse.csr_array(
        (np.ones(starts[-1]), np.concatenate(sets), starts), (len(sets), size)
    )
    found = optimize.milp(
        np.ones(size),
        integrality=1,
        bounds=(0, 1),
        constraints=optimize.LinearConstraint(matrix, lb=1),
        options={"mip_rel_gap": 0, "time_limit": cap},
    )
    return round(found.fun) if found.status == 0 else None


def rc2(size: int, sets: list[list[int]], cap: float) -> int | None:
    from pysat.examples.rc2 import RC2
    from pysat.formula import WCNF

    formula = WCNF()
    formula.extend([member + 1 for member in members] for members in sets)
    for member in range(size):
        formula.append([-member - 1], weight=1)
    solver = RC2(formula, adapt=True, exhaust=True, minz=True)
    solver.compute()
    return solver.cost


PEERS = {
    "CP-SAT": (cp_sat, "ortools.sat.python.cp_model"),
    "chszlablib": (chszlablib, "chszlablib"),
    "HiGHS": (highs, "scipy.optimize"),
    "RC2": (rc2, "pysat.examples.rc2"),
}

if __name__ == "__main__":
    solve, module = PEERS[sys.argv[1]]
    __import__(module)
    with gzip.open(sys.argv[2], "rt") as file:
        header, *lines = (line.split() for line in file if line.strip() and line[0] != "c")
    distinct = sorted({tuple(sorted(int(word) - 1 for word in line)) for line in lines})
    start = time.perf_counter()
    value = solve(int(header[2]), [*map(list, distinct)], float(sys.argv[3]))
    print(json.dumps([value, time.perf_counter() - start]))
