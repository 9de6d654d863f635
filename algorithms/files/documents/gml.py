"""GML: nested lists of keys and values, as in ``graph [ node [ id 1 ] ]``."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from ....framework import InputError, TextFile
from .collector import Collector

_TOKEN = re.compile(r'"[^"]*"?|[\[\]]|#.*|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_REFERENCE = re.compile(r"&#(\d{1,7});|&#?\w+;")


def parse_gml(file: TextFile, graph: Collector) -> None:
    """Vertices go by their labels if each has one of its own."""
    graph.labelled = True
    inside: list[str] = []
    values: dict[str, str] = {}
    key, start, graphs, line = None, 0, 0, 0
    for line, token in _tokens(file):
        if key is None and token == "]" and inside:
            if inside in (["graph", "node"], ["graph", "edge"]):
                _add(graph, inside[1], values, start)
            inside.pop()
        elif key is None:
            if not _KEY.fullmatch(key := token):
                raise InputError(f"expected a GML key, but found {key[:40]!r}.", file.path, line)
        elif token == "]":
            raise InputError(f"the key {key!r} has no value.", file.path, line)
        elif token == "[":
            inside.append(key.lower())
            graphs, key = graphs + (inside == ["graph"]), None
            if graphs > 1:
                cause = "a second graph begins here; save each in a file of its own."
                raise InputError(cause, file.path, line)
            if len(inside) == 2:
                values, start = {}, line
        else:
            if inside == ["graph"] and key.lower() == "directed":
                graph.directed = _text(token).lower() not in ("0", "false")
            elif len(inside) == 2:
                values[key] = _text(token)
            key = None
    if inside or key:
        raise InputError("the file ends inside a list. Was it cut short?", file.path, line)
    if not graphs:
        raise InputError("the file holds no 'graph [ ... ]'.", file.path)
    graph.require_declared()


def _add(graph: Collector, kind: str, values: dict[str, str], line: int) -> None:
    for key in ("id",) if kind == "node" else ("source", "target"):
        if key not in values:
            raise InputError(f"the {kind} has no {key}.", graph.path, line)
    if kind == "node":
        graph.vertex(values["id"], values.get("label"), line)
    else:
        tail, head, own = values.pop("source"), values.pop("target"), values.pop("directed", None)
        graph.edge(tail, head, None if own is None else own not in ("0", "false"), values, line)


def _tokens(file: TextFile) -> Iterator[tuple[int, str]]:
    unclosed: list[str] = []
    start = 0
    for number, text in enumerate(file.lines(), 1):
        if unclosed:
            rest, quote, text = text.partition('"')
            unclosed.append(rest + quote)
            if quote:
                yield start, "\n".join(unclosed)
                unclosed = []
        for token in _TOKEN.findall(text):
            if token[0] == '"' and token.count('"') == 1:
                unclosed, start = [token], number
            elif token[0] != "#":
                yield number, token
    if unclosed:
        raise InputError("a quote on this line is never closed.", file.path, start)


def _text(token: str) -> str:
    return _REFERENCE.sub(_character, token[1:-1]) if token[0] == '"' else token


def _character(reference: re.Match[str]) -> str:
    # HTML gives some numbers another meaning, or none.
    if reference[1] and int(reference[1]) < 0x110000:
        return chr(int(reference[1]))
    return html.unescape(reference[0])
