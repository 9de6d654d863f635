"""GraphML and GEXF. Expat parses the XML, and fetches nothing that a file refers to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any
from xml.parsers import expat

from ....framework import InputError, TextFile
from .collector import Collector

Attributes = dict[str, str]


class _Reader(ABC):
    """Passes on the elements in the root's namespace; others belong to drawing programs."""

    root: str

    def __init__(self, file: TextFile, graph: Collector) -> None:
        self.graph, self.inside = graph, [""]
        self.text: list[str] = []
        self.edge: tuple[str, str, bool | None, Attributes, int] | None = None
        self._namespace, self._graphs = "", 0
        self._parser = parser = expat.ParserCreate("utf-8", " ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._entity
        skipped = None
        try:
            for chunk in file.chunks():
                data = chunk.data.tobytes()
                if skipped is None:
                    # XML forbids anything before its declaration, but editors leave empty lines.
                    skipped = data[: len(data) - len(data.lstrip())].count(b"\n")
                    data = data.lstrip()
                self._skipped = skipped
                parser.Parse(data, False)
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}."
            raise InputError(cause, file.path, error.lineno + (skipped or 0)) from None
        if not self._graphs:
            raise InputError("the file holds no <graph>.", file.path)

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.graph.path, self.line)

    def required(self, attributes: Attributes, name: str) -> str:
        if name not in attributes:
            raise self.error(f"the <{self.inside[-1]}> has no attribute {name!r}.")
        return attributes[name]

    def choice(self, text: str | None, meanings: dict[str, bool]) -> bool | None:
        if text is not None and text.strip().lower() not in meanings:
            raise self.error(f"expected one of {', '.join(meanings)}, but found {text!r}.")
        return None if text is None else meanings[text.strip().lower()]

    def begin_edge(self, attributes: Attributes, directed: bool | None, values: Attributes) -> None:
        ends = self.required(attributes, "source"), self.required(attributes, "target")
        self.edge = (*ends, directed, values, self.line)

    @abstractmethod
    def start(self, name: str, attributes: Attributes) -> None:
        """An element begins. It is the last of ``inside``."""

    @abstractmethod
    def end(self, name: str) -> None:
        """An element ends. That of a value has left its ``text``."""

    def _start(self, tag: str, attributes: Attributes) -> None:
        namespace, _, name = tag.rpartition(" ")
        if len(self.inside) == 1:
            self._namespace = namespace
            if name.lower() != self.root:
                raise self.error(f"expected <{self.root}>, but found <{name}>.")
        if namespace not in (self._namespace, "") or self.inside[-1] in ("?", "data"):
            self.inside.append("?")
            return
        self.inside.append(name)
        self.text.clear()
        self._graphs += name == "graph" and len(self.inside) == 3
        if self._graphs > 1:
            raise self.error("a second graph begins here; save each in a file of its own.")
        self.start(name, attributes)

    def _end(self, _: str) -> None:
        if self.inside[-1] == "edge" and self.edge:
            self.graph.edge(*self.edge)
            self.edge = None
        self.end(self.inside[-1])
        self.inside.pop()

    def _characters(self, text: str) -> None:
        if self.inside[-1] in ("data", "default"):
            self.text.append(text)

    def _entity(self, name: str, *_: Any) -> None:
        raise self.error(f"the file defines the entity {name!r}; write its text in its place.")


def parse_graphml(file: TextFile, graph: Collector) -> None:
    """Vertices go by their ids."""
    _GraphML(file, graph)


def parse_gexf(file: TextFile, graph: Collector) -> None:
    """Vertices go by their ids."""
    _Gexf(file, graph)


class _GraphML(_Reader):
    """Nested graphs are read as one. Ports are ignored."""

    root = "graphml"

    def __init__(self, file: TextFile, graph: Collector) -> None:
        self._names: Attributes = {}
        self._defaults: Attributes = {}
        self._key: Attributes = {}
        self._directed: list[bool] = []
        self._nodes: list[tuple[str, Attributes, int]] = []
        super().__init__(file, graph)

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "key":
            id = self.required(attributes, "id")
            self._key, self._names[id] = attributes, attributes.get("attr.name", id)
        elif name == "data":
            self._key = attributes
        elif name == "graph":
            meanings = {"directed": True, "undirected": False}
            directed = self.choice(attributes.get("edgedefault"), meanings)
            if directed is None and not self._directed:
                self.graph.guesses.append(
                    "the <graph> has no edgedefault; it is taken as directed."
                )
            self._directed.append([True, *self._directed][-1] if directed is None else directed)
            self.graph.directed = self._directed[0]
        elif name == "node":
            self._nodes.append((self.required(attributes, "id"), {}, self.line))
        elif name == "edge":
            meanings = {"true": True, "false": False, "1": True, "0": False}
            directed = self.choice(attributes.get("directed"), meanings)
            if directed is None and self._directed:
                directed = self._directed[-1]
            self.begin_edge(attributes, directed, dict(self._defaults))
        elif name == "hyperedge":
            raise self.error("a hyperedge cannot be read as an edge between two vertices.")

    def end(self, name: str) -> None:
        if name == "default" and self._key.get("for", "all") in ("edge", "all"):
            self._defaults[self._names.get(self._key.get("id", ""), "")] = "".join(self.text)
        elif name == "data":
            key = self._key.get("key", "")
            if self.inside[-2] == "edge" and self.edge:
                self.edge[3][self._names.get(key, key)] = "".join(self.text)
            elif self.inside[-2] == "node":
                self._nodes[-1][1][self._names.get(key, key).lower()] = "".join(self.text)
        elif name == "node":
            id, values, line = self._nodes.pop()
            self.graph.vertex(id, values.get("label", values.get("name")), line)
        elif name == "graph":
            self._directed.pop()


class _Gexf(_Reader):
    """Of a dynamic graph, all vertices and edges are read, whatever their times."""

    root = "gexf"

    def __init__(self, file: TextFile, graph: Collector) -> None:
        self._titles: Attributes = {}
        self._defaults: Attributes = {}
        self._of_edges, self._title = False, ""
        graph.unit_weights = True
        super().__init__(file, graph)

    def start(self, name: str, attributes: Attributes) -> None:
        meanings = {"directed": True, "undirected": False, "mutual": False}
        if name == "graph":
            self.graph.directed = bool(self.choice(attributes.get("defaultedgetype"), meanings))
        elif name == "attributes":
            self._of_edges = attributes.get("class") == "edge"
        elif name == "attribute" and self._of_edges:
            id = self.required(attributes, "id")
            self._title = self._titles[id] = attributes.get("title", id)
        elif name == "node":
            self.graph.vertex(self.required(attributes, "id"), attributes.get("label"), self.line)
        elif name == "edge":
            own = {"weight": attributes["weight"]} if "weight" in attributes else {}
            directed = self.choice(attributes.get("type"), meanings)
            self.begin_edge(attributes, directed, self._defaults | own)
        elif name == "attvalue" and self.edge:
            key = attributes.get("for", attributes.get("id", ""))
            title, values = self._titles.get(key, key), self.edge[3]
            timed = not attributes.keys().isdisjoint(("start", "end", "timestamp"))
            guess = "weights change over time, and each edge gets its last."
            if timed and title.lower() == "weight" and guess not in self.graph.guesses:
                self.graph.guesses.append(guess)
            values[title] = attributes.get("value", "")

    def end(self, name: str) -> None:
        if name == "default" and self._of_edges:
            self._defaults[self._title] = "".join(self.text)
