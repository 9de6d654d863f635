"""Kernels that stand alone run without Numba, and no caller can tell them from the others."""

import pickle
import sys

import numba
import numpy as np
import pytest

from planaria.framework.jit import inline, kernel
from planaria.framework.jit.fingerprint import numba_is_known
from support import execute

pytestmark = pytest.mark.skipif(not numba_is_known(), reason="with this Numba, none stands alone")

NUMBERS = [np.bool_, np.int8, np.uint16, np.int32, np.int64, np.uint64, np.float32, np.float64]


@inline
def twice(value):
    return value + value


@kernel
def corner(table, number):
    return table[-1, 0], number, table.size, number > 0


@kernel
def double(values):
    for index in range(len(values)):
        values[index] = twice(values[index])


@kernel
def factorial(number):
    return 1 if number < 2 else number * factorial(number - 1)


@kernel
def same(number):
    return number


@kernel
def refuse(number):
    if number < 0:
        raise ValueError("negative")
    return number


@kernel
def allocate(size):
    return np.arange(size)[::-1].copy()[0]


def stands_alone(function):
    """Of the forms of arguments that it was last given."""
    return [*function._routines.values()][-1] is not None


@pytest.mark.parametrize("kind", NUMBERS)
def test_arguments_and_results_are_those_of_numba(kind):
    limits = np.iinfo(kind) if issubclass(kind, np.integer) else None
    number = kind((limits.min or limits.max) if limits else 0.1)
    table = np.zeros((3, 2), kind)
    table[2, 0] = number
    found, expected = corner(table, number), numba.njit(corner.py_func)(table, number)
    assert stands_alone(corner)
    assert found == expected == (number, number, 6, number > 0)
    assert [*map(type, found)] == [*map(type, expected)]


def test_arrays_are_written_in_place_whatever_their_layout():
    values = np.arange(6)
    assert double(values) is None and double(values[:0]) is None and stands_alone(double)
    double(values[::2])
    assert not stands_alone(double)
    double(values=values)
    assert values.tolist() == [0, 4, 16, 12, 32, 20]


def test_a_read_only_array_can_be_read_and_not_written():
    table = np.frombuffer(bytes(range(4)), np.uint8).reshape(2, 2)
    assert corner(table, 1.5) == (2, 1.5, 4, True) and stands_alone(corner)
    with pytest.raises(numba.TypingError, match="readonly"):
        double(table[0])


def test_an_integer_is_never_cut_short():
    assert [same(number) for number in (-(2**63), 2**63 - 1)] == [-(2**63), 2**63 - 1]
    with pytest.raises(OverflowError):
        same(2**64)


def test_a_kernel_may_raise_or_allocate():
    assert (refuse(3), allocate(5)) == (3, 4)
    assert not stands_alone(refuse) and not stands_alone(allocate)
    with pytest.raises(ValueError, match="negative"):
        refuse(-1)


def test_a_kernel_can_call_itself_be_called_by_numba_and_be_pickled():
    assert factorial(5) == 120
    assert numba.njit(lambda number: twice(factorial(number)))(4) == 48
    assert pickle.loads(pickle.dumps(same))(7) == 7


def test_closures_of_one_function_do_not_share_their_code():
    def adder(term):
        return kernel(lambda number: number + term)

    assert [adder(term)(1) for term in (1, 2)] == [2, 3]


@kernel
def is_even(number):
    if number == 0:
        return True
    return is_odd(number - 1)


@kernel
def is_odd(number):
    if number == 0:
        return False
    return is_even(number - 1)


def test_kernels_can_call_each_other():
    assert [is_even(10), is_even(7), is_odd(7)] == [True, False, True]


def test_text_keys_work_with_numba_turned_off():
    script = (
        "import planaria\n"
        "with planaria.Context() as ctx:\n"
        "    pairs = ctx.generate(20_000).map(lambda n: (f'key{n % 9000}', 1))\n"
        "    print(pairs.reduce_pair(max).size())\n"
    )
    done = execute([sys.executable, "-c", script], {"NUMBA_DISABLE_JIT": "1"})
    assert done.stdout == "9000\n", done.stderr


def test_the_main_jobs_need_no_numba_once_compiled(tmp_path):
    edges = "".join(f"{n} {n * n % 9973}\n{n} {n // 2}\n" for n in range(40_000))
    (tmp_path / "edges.txt").write_text(edges)
    (tmp_path / "job.py").write_text(
        "import sys, planaria\n"
        "from planaria.algorithms import connected_components, pagerank, read_graph, word_count\n"
        "with planaria.Context() as ctx:\n"
        "    word_count(ctx, 'edges.txt').write_lines('words.tsv')\n"
        "    graph = read_graph(ctx, 'edges.txt')\n"
        "    pagerank(graph, iterations=2)\n"
        "    connected_components(graph)\n"
        "print('llvmlite' in sys.modules, 'numba' in sys.modules)\n"
    )
    _, second = (execute([sys.executable, "job.py"], cwd=tmp_path) for _ in range(2))
    assert second.stdout == "True False\n", second.stderr
