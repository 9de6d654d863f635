"""The error for blocks that are gone for good."""

from .ranges import describe


class DataLoss(Exception):
    """Some blocks have no intact replica left. Raised on all ranks, with the same `ranges`.

    >>> print(DataLoss([range(4, 8), range(12, 13)]))  # doctest: +ELLIPSIS
    no intact replica is left of ids 4-7, 12. Submit them again from their source...
    """

    exit_status = 3

    def __init__(self, ranges: list[range]) -> None:
        super().__init__(ranges)
        self.ranges = ranges

    def __str__(self) -> str:
        return (
            f"no intact replica is left of ids {describe(self.ranges)}. Submit them again from "
            "their source; to survive more, keep more replicas or repair after each failure."
        )
