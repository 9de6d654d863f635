"""Telling the user of a reading that is likely but not certain."""

import warnings
from typing import Any

from ..errors import InputWarning
from ..session import Session


def warn_of_guess(ctx: Session[Any, Any], cause: str, path: str, line: int | None = None) -> None:
    """Issue an `InputWarning`. All ranks call this, and one shows it."""
    warning = InputWarning(f"{path if line is None else f'{path}, line {line}'}: {cause}")
    comm = ctx._engine.comm
    if comm.rank == comm.leader:
        warnings.warn_explicit(warning, InputWarning, "planaria", 0)
        return
    # A filter that makes it an error must stop the other ranks too.
    with warnings.catch_warnings(record=True):
        warnings.warn_explicit(warning, InputWarning, "planaria", 0)
