"""Telling the format of a graph file: by its content where that is certain, else by its name."""

from __future__ import annotations

import os
import re
from collections import Counter
from dataclasses import replace
from itertools import islice

from ...framework import InputError, TextFile, file_info
from ...framework.io.csv.dialect import SAMPLE_ROWS
from .dimacs import IGNORED, PROBLEM
from .edge_dialect import first_lines
from .edge_files import COMPRESSED, graphalytics_files
from .matrix_market import BANNER
from .metis import Header
from .rudy import SIZES

DOCUMENTS = ("graphml", "gexf", "gml", "pajek")
FORMATS = (
    *("edges", "csv", "metis", "mtx", "dimacs", "graphalytics", "parquet", "binary", "matrix"),
    *DOCUMENTS,
    "rudy",
)
_SUFFIXES = {
    "edges": ".txt .tsv .edges .edgelist .el .konect",
    "csv": ".csv",
    "metis": ".graph .metis",
    "mtx": ".mtx .mm",
    "dimacs": ".gr .dimacs .col .clq .max",
    "graphalytics": ".v .e",
    "parquet": ".parquet .pq",
    "binary": ".pgraph .bin",
    "graphml": ".graphml",
    "gexf": ".gexf",
    "gml": ".gml",
    "pajek": ".net .paj .pajek",
}
_OPENINGS = {
    "graphml": r"<.*?(?<=<)(\w+:)?graphml\b",
    "gexf": r"<.*?(?<=<)(\w+:)?gexf\b",
    "gml": r'([a-z]\w*\s+("[^"]*"|[-+.\d]+)\s+)*graph\s*\[',
    "pajek": r"(/\*[^\n]*\s*)*\*(vertices|network)\b",
}
_DECLARED = re.compile(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_FOREIGN = {
    r"<\?xml": "XML that is neither GraphML nor GEXF",
    r'\{\s*("|$)|\[\s*(\{|\[|$)': "JSON",
    r"(strict\s+)?(di)?graph\b.*\{": "Graphviz DOT",
    r"dl\b[\s,]*n\w*\s*=|dl$": "UCINET's DL format",
    r"nodedef>": "GDF",
    r"leda\.graph": "LEDA's format",
    r"```": "a block of Markdown",
    r"<!doctype html|<html": "a web page",
    r"version https://git-lfs": "a Git LFS pointer",
}


def format_named(path: str) -> str | None:
    """The format that the name's suffix stands for, under any suffix of compression."""
    suffix = os.path.splitext(re.sub(COMPRESSED + "$", "", path.lower()))[1]
    return next((name for name, known in _SUFFIXES.items() if suffix in known.split()), None)


def detect(path: str, format: str | None, encoding: str | None) -> tuple[str, list[TextFile]]:
    """The format, and the files if they are text."""
    pair = graphalytics_files(path)[:2]
    paired = path in pair or not os.path.exists(path)
    if format == "graphalytics" or (format is None and paired and all(map(os.path.isfile, pair))):
        return "graphalytics", []
    if format is None and (kind := file_info(path).kind) != "other":
        format = kind
    if format in ("parquet", "binary"):
        return format, []
    files = TextFile.find(path, encoding)
    if encoding is None and files[0].encoding == "utf-8":
        first = next(filter(str.strip, replace(files[0], encoding="latin-1").lines()), "")
        declared = _DECLARED.match(first)
        # A file that an editor saved again as UTF-8 may still declare UTF-16.
        if declared and not declared[1].lower().startswith("utf"):
            try:
                files[0] = TextFile.of(files[0].source, declared[1])
            except InputError as error:
                cause = f"{error.cause} The file declares it; --encoding overrides that."
                raise InputError(cause, files[0].path) from None
    format = format or _text_format(files[0])
    if len(files) > 1 and format not in ("edges", "csv"):
        raise InputError(f"a graph in {format} format is one file, not {len(files)}.", path)
    return format, files


def _text_format(file: TextFile) -> str:
    comments, lines = first_lines(file)
    named = format_named(file.path)
    if any(BANNER.match(comment.text) for comment in comments):
        return "mtx"
    if not lines:
        return named if named in ("metis", "mtx", "dimacs", *DOCUMENTS) else "edges"
    top = "\n".join(text for _, text in lines).lstrip()
    for format, opening in _OPENINGS.items():
        if re.match(opening, top, re.IGNORECASE | re.DOTALL):
            return format
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, lines[0].text.strip(), re.IGNORECASE):
            raise InputError(
                f"this looks like {what}, which is not read. Export an edge list, load it with "
                "NetworkX and use from_networkx, or pass --format.",
                file.path,
                lines[0].number,
            )
    significant = next((text for _, text in lines if text.lstrip()[:1] not in IGNORED), "")
    if PROBLEM.fullmatch(significant):
        return "dimacs"
    # The format is only read, so `format_named` does not know it.
    rudy = re.search(rf"\.(rudy|mc)({COMPRESSED})?$", file.path.lower())
    if rudy and SIZES.fullmatch(lines[0].text) and all(len(t.split()) == 3 for _, t in lines[1:2]):
        return "rudy"
    # Edge lists are called .net too.
    if named in ("metis", "mtx", "dimacs", "graphml", "gexf", "gml"):
        return named
    tagged = [re.match(r"\s*[ae]\s+\d+\s+\d+", text) for _, text in lines if text[0] not in "cnp"]
    if (
        len(tagged) > 1
        and all(tagged)
        and len({match[0].split()[0] for match in tagged if match}) == 1
    ):
        return "dimacs"
    if file.path.lower().endswith(".v"):
        raise InputError(f"the edges are missing: {file.path[:-1]}e is not there.", file.path)
    header = Header.parse(lines[0].text)
    return "metis" if header and _fits_metis(header, file.skip(lines[0].number)) else "edges"


def _fits_metis(header: Header, body: TextFile) -> bool:
    """Whether the lines are neighbour lists: symmetric if they are few, else of varied length."""
    lines = (text for text in body.lines() if not text.lstrip().startswith(("%", "#")))
    rows = [text.split() for text in islice(lines, SAMPLE_ROWS)]
    lists = [row[header.leading :: 1 + header.edge_weights] for row in rows]
    if not all(v.isdecimal() and len(v) < 20 for row in lists for v in row):
        return False
    arcs = Counter((u, int(v)) for u, row in enumerate(lists, 1) for v in row)
    if not arcs or not all(1 <= v <= header.vertices for _, v in arcs):
        return False
    symmetric = all(arcs[v, u] == count for (u, v), count in arcs.items() if v <= len(rows))
    if len(rows) < SAMPLE_ROWS or header.vertices < SAMPLE_ROWS:
        complete = len(rows) + 1 >= header.vertices and not any(rows[header.vertices :])
        return symmetric and complete and arcs.total() == 2 * header.edges
    return symmetric and len({len(row) for row in rows if row}) > 1
