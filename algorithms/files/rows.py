"""Parsing text in which each line is an edge: edge lists, Matrix Market and DIMACS."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...framework import Columns, Text, TextChunk
from ...framework.io.csv.dialect import BLANKS
from ...tags import stored_as
from .fields import Fields, narrowed, scratch

ANY_NUMBER = 1 << 30
SPREADSHEET_ERROR = r"[ \t]*(#N/A|#NAME\?|#(DIV/0|NULL|NUM|REF|VALUE)!)"
# NetworkX ends each line with the edge's attributes as a Python dict.
_WEIGHT_IN_DICT = re.compile(rb"\{(?:.*, )?'weight': (?:np\.\w+\()?([^,})\n]*).*\}")
_DICT = re.compile(rb"(?<=\s)\{('.*)?\}(?=\s*$)", re.MULTILINE)


@stored_as("edge-row-format")
@dataclass(frozen=True)
class RowFormat:
    """How to read a line. Columns count from 0, and include the ``tag`` that starts each line."""

    separator: str = BLANKS
    tail: int = 0
    head: int = 1
    weight: int | None = None
    fewest: int = 2
    most: int = 2
    decimal: str = "."
    names: bool = False
    comments: str = "#%"
    tag: str = ""
    dicts: bool = False
    highest: tuple[int, int] | None = None
    """If given, tails and heads must lie between 1 and these."""
    shape_advice: str = ""
    id_advice: str = ""
    direction: int | None = None
    """A column in which the words ``undirected`` make the further column ``mutual`` true."""
    undirected: tuple[str, ...] = ()
    codes: bool = False
    """Whether an id like 007 may be a code, and so is refused as a number."""
    title_line: str = ""
    """The row of titles, which comes again where files were joined end to end."""


def without_dicts(data: bytes) -> bytes:
    """Replace each attribute dict by the weight in it, if any."""
    return _DICT.sub(b"", _WEIGHT_IN_DICT.sub(rb"\1", data))


def parse_rows(
    usual: RowFormat,
    _: int,
    batches: Iterable[list[TextChunk]],
    by_path: Mapping[str, RowFormat] | None = None,
) -> Iterator[Columns]:
    """The edges in a block's chunks, which have the ``usual`` form or that for their path.

    One pass of a fast kernel takes the plain lines. From the first line that is not plain, the
    general parser takes the rest of the chunk, and it alone reports errors.
    """
    room = np.empty((3, 0), np.uint64)
    for (chunk,) in batches:
        form = (by_path or {}).get(chunk.path, usual)
        first = len(form.tag)
        plain = (form.tail, form.head) == (first, first + 1) and form.weight in (None, first + 2)
        if form.dicts:
            chunk = chunk.with_data(without_dicts(chunk.data.tobytes()))
        done = 0
        if plain and not form.names and form.direction is None:
            # The shortest edge takes four bytes. Pages that are never written cost nothing.
            if room.shape[1] <= len(chunk.data) // 4:
                room = np.empty((3, len(chunk.data) // 2), np.uint64)
            edges, done = _plain_edges(form, chunk, room)
            if not _in_range(form, edges):
                done = 0
            elif len(edges):
                yield edges
        if done < len(chunk.data) and len(edges := _any_edges(form, chunk, done)):
            yield edges


def _plain_edges(form: RowFormat, chunk: TextChunk, room: np.ndarray) -> tuple[Columns, int]:
    from .text_kernels import scan_plain_edges

    weights = room[2, : 0 if form.weight is None else None].view(np.float64)
    rows, done, bits, whole = scan_plain_edges(
        chunk.padded,
        len(chunk.data),
        ord(form.tag or "\0"),
        ord(form.separator),
        ord(form.decimal),
        form.fewest,
        form.most,
        room[0],
        room[1],
        weights,
        scratch(),
    )
    tails, heads = room[:2, :rows].astype(np.int32 if bits < 2**31 else np.int64)
    edges = Columns(tail=tails, head=heads)
    if form.weight is not None:
        edges = edges.assign(weight=weights[:rows].astype(np.int64 if whole else np.float64))
    return edges, done


def _in_range(form: RowFormat, edges: Columns) -> bool:
    if form.highest is None or not len(edges):
        return True
    ends = zip((edges["tail"], edges["head"]), form.highest, strict=True)
    return all(ids.min() >= 1 and ids.max() <= highest for ids, highest in ends)


def _any_edges(form: RowFormat, chunk: TextChunk, start: int) -> Columns:
    data = chunk.data.tobytes()
    if data.find(codecs.BOM_UTF8, start) >= 0:
        # Files that were joined end to end keep their byte-order marks.
        data = data[:start] + (b"\n" + data[start:]).replace(b"\n" + codecs.BOM_UTF8, b"\n")[1:]
        chunk = chunk.with_data(data)
    if form.title_line:
        chunk, data = _without_titles(form, chunk, data)
    _refuse_edges_like_comments(form, chunk, data)
    wanted = [form.tail, form.head, form.weight, 0, form.direction]
    tails, heads, weights, tags, directions = _split(
        form, chunk, start, data.count(b"\n", start), [-1 if w is None else w for w in wanted]
    )
    if form.tag:
        tagged = (tags.ends == tags.starts + 1) & (chunk.data[tags.starts] == ord(form.tag))
        tags.require(tagged, f"the line starts with {{}} where {form.tag!r} is expected.")
    highest = form.highest or (None, None)
    edges = Columns(tail=_ends(form, tails, highest[0]), head=_ends(form, heads, highest[1]))
    if form.weight is not None:
        edges = edges.assign(weight=weights.weights(form.decimal))
    if form.direction is not None:
        edges = edges.assign(mutual=directions.among(form.undirected))
    return edges


def _without_titles(form: RowFormat, chunk: TextChunk, data: bytes) -> tuple[TextChunk, bytes]:
    """Empty each line that repeats the titles. In another order they are an error."""
    line = form.title_line.encode()
    titles = line.split(None if form.separator == BLANKS else form.separator.encode())
    if max(titles, key=len).strip(b'"').lower() not in data.lower():
        return chunk, data
    data = re.sub(rb"(?m)^%b(?=\r?$)" % re.escape(line), b"", data)
    chunk = chunk.with_data(data)
    if min(map(len, titles)) > 1:
        # write_graph puts quotes around vertices that are named like its titles.
        quote = b"" if titles[:2] == [b"source", b"target"] else b'"?'
        titles = [title.strip(b'"').lower() for title in titles]
        title = b"%b(?:%b)%b" % (quote, b"|".join(map(re.escape, titles)), quote)
        again = rb"(?mi)^%b(?:[ \t,;|]+%b){%d}\r?$" % (title, title, len(titles) - 1)
        for match in re.finditer(again, data):
            if all(title in match[0].lower() for title in titles):
                cause = "the titles come again, but in another form. Read the parts as files."
                raise chunk.error(cause, match.start())
    return chunk, data


def _split(
    form: RowFormat, chunk: TextChunk, start: int, lines: int, wanted: list[int]
) -> list[Fields]:
    from .text_kernels import BAD_QUOTE, FIELD_COUNT, split_fields

    comments = np.zeros(256, bool)
    comments[list(form.comments.encode())] = True
    spans = np.zeros((len(wanted), 2, lines), np.int64)
    rows, problem, offset, found = split_fields(
        chunk.padded,
        start,
        len(chunk.data),
        ord(form.separator),
        comments,
        np.array(wanted),
        form.fewest,
        form.most,
        spans,
    )
    if problem == BAD_QUOTE:
        cause = "a quoted field must end on its line, with a separator after the closing quote."
        raise chunk.error(cause, offset)
    if problem == FIELD_COUNT:
        line = chunk.data[offset : offset + 60].tobytes().splitlines()[0].decode(errors="ignore")
        bound = form.fewest if found < form.fewest else form.most
        kind = "" if form.fewest == form.most else "at least " if found < bound else "at most "
        between = "blanks" if form.separator == BLANKS else repr(form.separator)
        raise chunk.error(
            f"expected {kind}{bound} field{'s' * (bound != 1)} separated by {between}, but found "
            f"{found}: {line!r}. {form.shape_advice}".strip(),
            offset,
        )
    return [Fields(chunk, starts[:rows], ends[:rows]) for starts, ends in spans]


def _ends(form: RowFormat, fields: Fields, highest: int | None) -> np.ndarray | Text:
    if form.names:
        return fields.names()
    ids = fields.ids(form.id_advice)
    if form.codes:
        fields.require(
            ~fields.with_leading_zeros(),
            "the vertex id {} has leading zeros. Pass --names to keep them, or --no-names to take "
            "it as a number.",
        )
    if highest is not None:
        fields.require(
            (ids >= 1) & (ids <= highest),
            f"vertex {{}} is not among the vertices 1 to {highest} that the header declares.",
        )
    return narrowed(ids)


def name_like_comment(form: RowFormat) -> re.Pattern[bytes]:
    """Matches a comment that is also a well-formed edge from a name like ``#python``."""
    gap = r" \t" if form.separator == BLANKS else re.escape(form.separator)
    more = rf"(?:[{gap}]+[^{gap}\r\n]+){{{form.fewest - 1},{form.most - 1}}}"
    return re.compile(rf"^[ \t]*[#%]\w[^{gap}\n]*{more}[ \t\r]*$".encode(), re.MULTILINE)


NAME_OR_COMMENT = (
    "this may be a comment, or an edge from a vertex whose name starts with # or %. "
    "Put the name in double quotes, or a blank after the comment mark."
)


def _refuse_edges_like_comments(form: RowFormat, chunk: TextChunk, data: bytes) -> None:
    if b"#" not in data and b"%" not in data:
        return
    if match := re.search(f"\n{SPREADSHEET_ERROR}".encode(), b"\n" + data):
        cause = f"{match[1].decode()} is a spreadsheet's error, not a vertex. Mend the cell."
        raise chunk.error(cause, match.start())
    if form.names and (match := name_like_comment(form).search(data)):
        raise chunk.error(NAME_OR_COMMENT, match.start())
