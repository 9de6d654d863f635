"""Branch and bound over all blocks, for any problem."""

from .driver import SearchResult, branch_and_bound
from .problem import Searched, SearchProblem, Solution, Subproblem

__all__ = [
    "SearchProblem",
    "SearchResult",
    "Searched",
    "Solution",
    "Subproblem",
    "branch_and_bound",
]
