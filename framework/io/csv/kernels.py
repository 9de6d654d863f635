"""Following the quotes of a delimited file.

As in Arrow's parser, a quote opens only at the start of a field: in ``5" pipe`` it is text. An
``escape`` of -1 is none. It counts only before a quote, a separator or itself.
"""

import numpy as np

from ...jit import byte_at, kernel

FINE, TEXT_AFTER_QUOTE, ROWS_IN_QUOTES = range(3)
_TAB, _LF, _CR, _SPACE = b"\t\n\r "


@kernel
def _escapes(byte: int, separator: int, quote: int, escape: int) -> bool:
    return (byte == separator) | (byte == quote) | (byte == escape)


@kernel
def _plain_run(
    start: int, separator: int, quote: int, escape: int, padded: bool
) -> tuple[int, int]:
    """How many bytes from this address on are no mark and no line end, and the separators there."""
    at, separators, highest = start, 0, _SPACE if padded else _CR
    while (byte_at(at) > highest) & (byte_at(at) != quote) & (byte_at(at) != escape):
        separators += byte_at(at) == separator
        at += 1
    return at - start, separators


@kernel
def follow_quotes(
    data: np.ndarray, separator: int, quote: int, escape: int, padded: bool, quoted: bool
) -> tuple[bool, int, int]:
    """Whether whole lines end inside quotes, and the ends of their first and last record, or 0."""
    first = last = index = 0
    base, may_open = int(np.int64(data.ctypes.data)), not quoted
    while index < len(data):
        run, _ = _plain_run(base + index, separator, quote, escape, padded)
        if run:
            index += run
            may_open = quoted or data[index - 1] == separator
        byte = data[index]
        index += 1
        if byte == escape and _escapes(data[index], separator, quote, escape):
            index += 1
            may_open = False
        elif quoted:
            # A doubled quote closes the field and opens it again.
            quoted = byte != quote
            may_open = True
        elif byte == quote:
            quoted = may_open
        elif byte == _LF or byte == _CR:  # noqa: SIM109
            may_open = True
            last = index
            first = first or last
        else:
            may_open = byte == separator or (padded and may_open and byte == _SPACE)
    return quoted, first, last


@kernel
def check_quotes(
    data: np.ndarray, separator: int, quote: int, escape: int, padded: bool, gaps: int, enough: int
) -> tuple[int, int]:
    """The first sign, in whole records, that a quote was not meant as one, and that quote's place.

    One sign is a field that goes on after its closing quote. The other is a record of several
    lines that would each be a row, with ``gaps`` separators, ``enough`` of them after the first.
    """
    index = opened = spanning = separators = lines = 0
    base, quoted, may_open, like_rows = int(np.int64(data.ctypes.data)), False, True, True
    while index < len(data):
        run, found = _plain_run(base + index, separator, quote, escape, padded)
        if run:
            index, separators = index + run, separators + found
            may_open = data[index - 1] == separator
        byte = data[index]
        index += 1
        if byte == escape and _escapes(data[index], separator, quote, escape):
            index += 1
            may_open = like_rows = False
        elif byte == quote and quoted and data[index] == quote:
            index += 1
            like_rows = False
        elif byte == quote and quoted:
            quoted = may_open = False
            after = index
            while data[after] != separator and (data[after] == _SPACE or data[after] == _TAB):
                after += 1
            if data[after] != separator and data[after] != _LF and data[after] != _CR:
                return TEXT_AFTER_QUOTE, opened
        elif byte == quote:
            quoted, opened = may_open, index - 1
        elif byte == _LF or byte == _CR:  # noqa: SIM109
            index += byte == _CR and index < len(data) and data[index] == _LF
            like_rows &= separators == gaps
            separators, may_open = 0, True
            if quoted:
                spanning = spanning if lines else opened
                lines += 1
                continue
            # A ditto mark, which is a quote alone in its field, needs less evidence.
            ditto = lines > 0 and (data[spanning + 1] == separator or data[spanning + 1] < _SPACE)
            if like_rows and lines * gaps * (1 + ditto) >= enough:
                return ROWS_IN_QUOTES, spanning
            lines, like_rows = 0, True
        else:
            separators += byte == separator
            may_open = byte == separator or (padded and may_open and byte == _SPACE)
    return FINE, 0


@kernel
def for_arrow(
    data: np.ndarray, separator: int, quote: int, escape: int, padded: bool, output: np.ndarray
) -> int:
    """Copy whole records without padding, and with each escape doubled that is none."""
    index = size = 0
    quoted, may_open = False, True
    while index < len(data):
        byte = data[index]
        index += 1
        if padded and byte == _SPACE and may_open and not quoted:
            continue
        output[size] = byte
        size += 1
        if byte == escape:
            real = _escapes(data[index], separator, quote, escape)
            output[size] = data[index] if real else escape
            size, index, may_open = size + 1, index + real, False
        elif quoted:
            quoted, may_open = byte != quote, True
        elif byte == quote:
            quoted = may_open
        else:
            may_open = (byte == separator) | (byte == _LF) | (byte == _CR)
    return size
