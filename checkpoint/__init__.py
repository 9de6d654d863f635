"""A replicated in-memory block store that outlives the ranks that filled it.

It follows ReStore (Hespe, *Enabling Scalability: Graph Hierarchies and Fault Tolerance*, 2023,
section 8.3), and can be used alone from any mpi4py program.
"""

from ..comm import RankFailure
from .errors import DataLoss
from .probability import expected_failures_until_loss, loss_probability
from .ranges import share_out
from .store import Store

__all__ = [
    "DataLoss",
    "RankFailure",
    "Store",
    "expected_failures_until_loss",
    "loss_probability",
    "share_out",
]
