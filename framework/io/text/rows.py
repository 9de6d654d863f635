"""Formatting columns of numbers and text as lines, in compiled code."""

import numpy as np

from ...columns import Column, Text

# Below this many values, Python is done before the compiled code has been loaded.
COMPILE_FROM = 1024


def format_columns(columns: list[Column], separator: str) -> memoryview:
    """One line for each row. Numbers are written as ``repr`` gives them."""
    from .lines_kernels import FLOAT, SIGNED, TEXT, UNSIGNED, WIDEST_NUMBER, format_rows

    rows = len(columns[0])
    # One matrix of bit patterns lets one compiled function serve every mix of types.
    cells = np.empty((len(columns), rows + 1), np.uint64)
    kinds = np.empty(len(columns), np.int64)
    texts = [np.frombuffer(separator.encode(), np.uint8)]
    for index, column in enumerate(columns):
        if isinstance(column, Text):
            kinds[index] = TEXT
            cells[index] = column.offsets + sum(map(len, texts))
            texts.append(column.data)
        else:
            kinds[index] = {"i": SIGNED, "u": UNSIGNED, "f": FLOAT}[column.dtype.kind]
            cells[index, :rows].view(f"{column.dtype.kind}8")[:] = column
    text = np.concatenate(texts)
    output = np.empty(len(text) + cells.size * (WIDEST_NUMBER + len(texts[0]) + 1), np.uint8)
    size = format_rows(cells, kinds, text, len(texts[0]), output)
    return output[:size].data
