"""Branch and bound over all blocks, for any problem."""

from .driver import SearchResult, branch_and_bound
from .problem import Searched, SearchProblem, Solution, Subproblem, Unsearched

__all__ = [
    "SearchProblem",
    "SearchResult",
    "Searched",
    "Solution",
    "Subproblem",
    "Unsearched",
    "branch_and_bound",
]
