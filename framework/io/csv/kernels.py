"""Following the quotes of a delimited file."""

import numpy as np

from ...jit import kernel

_LF, _CR, _QUOTE = b'\n\r"'


@kernel
def follow_quotes(data: np.ndarray, separator: int, quoted: bool) -> tuple[bool, int, int]:
    """Whether whole lines end inside quotes, and the ends of their first and last record, or 0.

    As in Arrow's parser, a quote opens only at the start of a field: in ``5" pipe`` it is text.
    """
    first = last = 0
    may_open = not quoted
    for index in range(len(data)):
        byte = data[index]
        if quoted:
            # A doubled quote closes the field and opens it again.
            quoted = byte != _QUOTE
            may_open = True
        elif byte == _QUOTE:
            quoted = may_open
        elif byte == _LF or byte == _CR:  # noqa: SIM109
            may_open = True
            last = index + 1
            first = first or last
        else:
            may_open = byte == separator
    return quoted, first, last
