"""Edits of a valid file. `make fuzz` tries many more, with bounds checks and capped memory."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

EXAMPLES = int(os.environ.get("PLANARIA_FUZZ_EXAMPLES", 8))
_TOKENS = [
    *(bytes([byte]) for byte in b"\0\xff\x80\n\r\t ,;|\"'\\#%-+.e[]{}<>&*:019"),
    *(b"9" * 10, b"9" * 19, b"9" * 400, b"1e999", b"nan", b"-1", b"4294967296", b"\r\n", b"\n\n"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"\x1f\x8b", b"\xe2\x80", b"\xff" * 8, b"[" * 300, bytes(8)),
]
_EDIT = st.tuples(
    st.integers(0, 1 << 20),
    st.sampled_from(["insert", "replace", "delete", "repeat", "cut"]),
    st.sampled_from(_TOKENS) | st.binary(min_size=1, max_size=4),
)


def fuzzed(test):
    """Run a test with many values of its parameter `edits`."""
    edits = st.lists(_EDIT, min_size=1, max_size=4)
    return pytest.mark.timeout(120 + EXAMPLES)(
        settings(max_examples=EXAMPLES, deadline=20_000)(given(edits=edits)(test))
    )


def edited(data, edits):
    for place, how, token in edits:
        # Hypothesis favours small numbers, and the start of a file is only part of it.
        place = place * 7919 % (len(data) + 1)
        before, after = data[:place], data[place:]
        data = before + {
            "insert": token + after,
            "replace": token + after[len(token) :],
            "delete": after[len(token) :],
            "repeat": after[: 8 * len(token)] + after,
            "cut": b"",
        }[how]  # fmt: skip
    return data
