"""How likely random failures are to destroy all replicas of some block.

Suppose that each rank is dead with probability q. The chance that nothing is lost is then a
polynomial in q with integer coefficients, in which q**t stands for "t given ranks are all dead".
Both answers here follow by putting that event's probability, or its sum over the number of
failures, in place of q**t. The terms alternate and are huge, so they are summed as integers.
"""

import math
import operator


def loss_probability(ranks: int, replicas: int, failures: int) -> float:
    """The probability that `failures` random ranks out of `ranks` hold all replicas of some block.

    It is exact up to the final rounding, whether or not `replicas` divides `ranks`, for a store
    with at least one block per rank, one failure domain per rank, and no repair between the
    failures. As in the store, more replicas than ranks count as `ranks`.

    >>> loss_probability(4, 2, 2)  # ranks 0 and 2, or 1 and 3: two of the six pairs
    0.3333333333333333
    >>> loss_probability(6144, 4, 3)
    0.0
    """
    ranks, replicas = _checked(ranks, replicas)
    failures = operator.index(failures)
    if not 0 <= failures <= ranks:
        raise ValueError(f"failures must lie between 0 and ranks ({ranks}), not {failures}")
    cases = math.comb(ranks, failures)
    safe = sum(
        coefficient * math.comb(ranks - dead, failures - dead)
        for dead, coefficient in _survival(ranks, replicas, failures).items()
    )
    return (cases - safe) / cases


def expected_failures_until_loss(ranks: int, replicas: int) -> float:
    """The mean number of random failures up to and including the one that loses a block.

    The conditions are those of `loss_probability`.

    >>> expected_failures_until_loss(4, 2)
    2.6666666666666665
    """
    ranks, replicas = _checked(ranks, replicas)
    terms = _survival(ranks, replicas, ranks)
    # Summed over f = 0 .. ranks, the chance that t given ranks are among f is (ranks+1) / (t+1).
    denominator = math.lcm(*(dead + 1 for dead in terms))
    total = sum(coefficient * (denominator // (dead + 1)) for dead, coefficient in terms.items())
    return (ranks + 1) * total / denominator


def _checked(ranks: int, replicas: int) -> tuple[int, int]:
    ranks, replicas = operator.index(ranks), operator.index(replicas)
    if ranks < 1 or replicas < 1:
        raise ValueError(f"ranks and replicas must be at least 1, not {ranks} and {replicas}")
    return ranks, min(ranks, replicas)


def _survival(ranks: int, replicas: int, degree: int) -> dict[int, int]:
    """The coefficients of the polynomial by exponent, up to `degree`.

    With g = gcd(ranks, replicas), ranks that are equal modulo n = ranks/g hold the same blocks.
    Such a class is dead with probability Q = q**g. A block lives on k = replicas/g classes, and
    multiplying the classes' numbers by k modulo n makes those k neighbours on a circle. So data
    is lost when k neighbouring classes are dead.
    """
    g = math.gcd(ranks, replicas)
    n, k, degree = ranks // g, replicas // g, degree // g
    if k == 1:
        terms = [1]  # of (1 - Q)**n, the case that the thesis treats
        for j in range(degree):
            terms.append(-terms[-1] * (n - j) // (j + 1))
    else:
        # Inclusion and exclusion over j disjoint arcs of "one alive, then k dead", by Horner's
        # rule in (1 - Q) * Q**k. A circle that is all dead has no such arc, and is taken off last.
        terms = []
        for j in range(min(n // (k + 1), degree // k), -1, -1):
            arcs = n * math.comb(n - j * k, j) // (n - j * k)
            shifted = map(operator.sub, [*terms, 0], [0, *terms])
            terms = [(-1) ** j * arcs, *[0] * (k - 1), *shifted][: degree + 1]
        if degree == n:
            terms += [0] * (n + 1 - len(terms))
            terms[n] -= 1
    return {g * power: coefficient for power, coefficient in enumerate(terms) if coefficient}
