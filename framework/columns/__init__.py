"""The kinds of batch: lists, arrays and named columns."""

from .arrow import ArrowColumn
from .batches import (
    Batch,
    Column,
    Columns,
    Held,
    Row,
    _make_row,
    as_column,
    concat,
    items,
    nbytes,
    no_column,
    object_bytes,
    row_type,
    take,
    view,
)
from .text import Text

# Rows that users have pickled themselves name `_make_row` here.
__all__ = [
    "ArrowColumn",
    "Batch",
    "Column",
    "Columns",
    "Held",
    "Row",
    "Text",
    "_make_row",
    "as_column",
    "concat",
    "items",
    "nbytes",
    "no_column",
    "object_bytes",
    "row_type",
    "take",
    "view",
]
