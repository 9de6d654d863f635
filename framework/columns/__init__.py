"""The kinds of batch: lists, arrays and named columns."""

from .batches import (
    Batch,
    Column,
    Columns,
    Row,
    _make_row,
    as_column,
    concat,
    items,
    nbytes,
    object_bytes,
    row_type,
    take,
)
from .text import Text

# Rows that users have pickled themselves name `_make_row` here.
__all__ = [
    "Batch",
    "Column",
    "Columns",
    "Row",
    "Text",
    "_make_row",
    "as_column",
    "concat",
    "items",
    "nbytes",
    "object_bytes",
    "row_type",
    "take",
]
