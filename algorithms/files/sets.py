"""Families of sets, one to a line: with the header of PACE 2025, with their sizes, or bare."""

from __future__ import annotations

import operator
import os
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ...framework import DIA, Columns, Context, InputError, TextChunk, TextFile, warn_of_guess
from ...framework.io.csv.dialect import SAMPLE_ROWS
from ...tags import stored_as
from .edge_list import require_count
from .fields import Fields, split_lines
from .rudy import SIZES

SET_FORMATS = ("pace", "sized", "lines")
_PROBLEM = re.compile(r"[\s,;]*p[\s,;]+([A-Za-z]+)[\s,;]+(\d{1,18})[\s,;]+(\d{1,18})[\s,;]*")
_NUMBER = re.compile(r'"?[-+]?\d+(\.0*)?"?')
_CHUNK_BYTES = 1 << 20


@stored_as("sets-header")
class _Header(NamedTuple):
    body: TextFile
    format: str
    separator: str
    names: bool
    line: int = 0
    vertices: int = 0
    sets: int = 0
    guess: str = ""


def read_sets(
    ctx: Context,
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    names: bool | None = None,
) -> DIA:
    r"""Read a file with one set a line, as ``Columns(set, element)``. The sets count from 0.

    ``format`` is ``pace`` for a header ``p hs n m`` and vertices from 1, ``sized`` for a header
    ``n m`` and lines of a size and vertices from 0, or ``lines`` for no header. The first and the
    last are detected, as are the ``separator`` (" " for any blanks) and whether the elements are
    ``names``. Bad input raises `InputError` with the file and the line.

    >>> _ = open("baskets.csv", "w").write("rye bread, milk\nmilk\n")
    >>> read_sets(ctx, "baskets.csv").all_gather()
    [(0, 'rye bread'), (0, 'milk'), (1, 'milk')]
    """
    if format is not None and format not in SET_FORMATS:
        raise InputError(f"There is no format {format!r}; choose from {', '.join(SET_FORMATS)}.")
    if separator is not None and (len(separator) != 1 or separator > "~" or separator.isalnum()):
        raise InputError(f"{separator!r} cannot separate fields; give one character, such as ';'.")
    path = os.path.expanduser(os.fspath(path))
    files = ctx.once(partial(TextFile.find, path, encoding), name="find file", verify=True)
    if len(files) != 1:
        raise InputError(f"a family of sets is one file, not {len(files)}.", path)
    header = ctx.once(partial(_header, files[0], format, separator, names), name="read header")
    if header.guess:
        warn_of_guess(ctx, header.guess, path)
    chunks = ctx.read_chunks([header.body], chunk_bytes=_CHUNK_BYTES)
    members = chunks.map_blocks(partial(_parse, header)).cache()
    counts = members.summarize(_count, operator.add, name="parse").value()
    if header.format != "lines":
        require_count(sum(counts), header.sets, "sets that are not empty", path, header.line)
    return members.map_blocks(partial(_number, [0, *accumulate(counts)]), name="number sets")


def _header(
    file: TextFile, format: str | None, separator: str | None, names: bool | None
) -> _Header:
    numbered = (
        (number, text) for number, text in enumerate(file.lines(), 1) if text.strip(" \t,;")
    )
    lines = [*islice(((n, text) for n, text in numbered if text.lstrip()[0] not in "#%"), 10_000)]
    plain = [(number, text) for number, text in lines if not text.lstrip().startswith("c")]
    number, text = plain[0] if plain else (1, "")
    if (problem := _PROBLEM.fullmatch(text)) and format in (None, "pace"):
        if problem[1].lower() != "hs":
            cause = (
                f"'p {problem[1]}' is not a family of sets. For a graph, see solve dominating-set."
            )
            raise InputError(cause, file.path, number)
        between = separator or _separator([text for _, text in plain[1:SAMPLE_ROWS]], False)
        vertices, sets = int(problem[2]), int(problem[3])
        return _Header(file.skip(number), "pace", between, False, number, vertices, sets)
    late = next((n for n, text in plain[:SAMPLE_ROWS] if re.match(r"\s*p\s+hs\b", text)), None)
    if format == "pace" or (late and format is None):
        cause = f"expected a problem line like 'p hs 5 8', but found {text[:60]!r}."
        raise InputError(cause, file.path, number)

    number, text = lines[0] if lines else (1, "")
    sample, sizes = [text for _, text in lines[:SAMPLE_ROWS]], SIZES.fullmatch(text)
    if format == "sized":
        if not sizes:
            cause = f"expected the numbers of vertices and sets, but found {text[:60]!r}."
            raise InputError(cause, file.path, number)
        vertices, sets = map(int, sizes.groups())
        return _Header(file.skip(number), format, separator or " ", False, number, vertices, sets)
    if sizes and format is None and len(lines) > 1:
        sized = all(words[0] == str(len(words) - 1) for words in map(str.split, sample[1:]))
        if sized and (int(sizes[2]) == len(lines) - 1 or len(sample) > 10):
            raise InputError(
                f"{text.strip()!r} may be a set, or a header above lines that begin with their "
                "sizes. Pass --format lines for the one, or --format sized for the other.",
                file.path,
                number,
            )
    numeric = [all(map(_NUMBER.fullmatch, re.findall(r"[^\s,;|]+", text))) for text in sample]
    guess = ""
    if names is None:
        names = 2 * sum(numeric) < len(numeric)
        if not names and any(re.search(r"(?<![\d.])0\d\d", text) for text in sample):
            names, guess = True, "some elements are like 007, so all are names. See --no-names."
    return _Header(file, "lines", separator or _separator(sample, names), names, guess=guess)


def _separator(sample: list[str], names: bool) -> str:
    """Names may hold blanks, so for them a tab counts as more than one."""
    return next(
        (mark for mark in "\t;,|"[not names :] if any(mark in text for text in sample)), " "
    )


def _parse(header: _Header, _: int, batches: Iterable[list[TextChunk]]) -> Iterator[Columns]:
    done = 0
    for (chunk,) in batches:
        comments = b"c%#" if header.format == "pace" else b"%#"
        fields, counts, _ends = split_lines(chunk, comments, header.separator)
        counts = counts[counts > 0]
        fields = _unquoted(fields)
        if header.format == "sized":
            firsts = np.cumsum(counts) - counts
            sizes, counts = fields[firsts], counts - 1
            sizes.require(sizes.ids() == counts, "the set does not have {} elements, as it says.")
            sizes.require(counts > 0, "the set is empty, so nothing can hit it.")
            fields = fields[np.delete(np.arange(len(fields.starts)), firsts)]
        advice = "For names, pass --names." if header.format == "lines" else ""
        elements = fields.names() if header.names else fields.ids(advice)
        if isinstance(elements, np.ndarray):
            fields.require(elements < 2**63, f"the element {{}} is too large. {advice}".strip())
            if header.format != "lines":
                lowest = int(header.format == "pace")
                highest = header.vertices - 1 + lowest
                fields.require(
                    (elements >= lowest) & (elements <= highest),
                    f"vertex {{}} is not among the vertices {lowest} to {highest} that the header "
                    "declares.",
                )
        if len(counts):
            yield Columns(set=np.repeat(done + np.arange(len(counts)), counts), element=elements)
            done += len(counts)


def _unquoted(fields: Fields) -> Fields:
    opens, closes = (fields.chunk.data[at] == ord('"') for at in (fields.starts, fields.ends - 1))
    fields.require(
        ~opens | (closes & (fields.ends - fields.starts > 1)),
        "the quote before {} is not closed. An element cannot hold the separator; see --separator.",
    )
    return Fields(fields.chunk, fields.starts + opens, fields.ends - opens)


def _count(_: int, batches: Iterable[Columns]) -> list[int]:
    return [max((int(batch["set"][-1]) + 1 for batch in batches), default=0)]


def _number(firsts: list[int], block: int, batches: Iterable[Columns]) -> Iterator[Columns]:
    return (batch.assign(set=batch["set"] + firsts[block]) for batch in batches)
