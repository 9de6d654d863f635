"""The list of what one checkpoint consists of, and of the job that it belongs to."""

import hashlib
import json
import os
import re
import sys
from dataclasses import asdict, dataclass, field
from typing import Any

from ...settings import Settings
from ..storage.serialized import Serialized


@dataclass(frozen=True)
class Manifest:
    """Written last, as JSON, so a checkpoint exists only once all its other files do."""

    number: int
    identity: dict[str, Any]
    blocks: int
    operators: int = 0
    """How many the script had defined."""
    journals: list[str] = field(default_factory=list)
    """Files whose records are action results, labelled with the operator's number."""
    steps: dict[int, str] = field(default_factory=dict)
    """For each saved step, the start of its files' names. Their records are its messages."""
    shapes: dict[int, int] = field(default_factory=dict)
    """For each saved step, a hash of the plan up to it."""
    format: int = 1
    release: str = ""
    """The version of Planaria that wrote it."""
    revisions: dict[str, list[int]] = field(default_factory=dict)
    """For each algorithm past its first revision: that, and the operators before its first use."""

    @property
    def name(self) -> str:
        return f"manifest-{self.number:08}"

    def block_file(self, step: int, block: int) -> str:
        return f"{self.steps[step]}-{block}"

    def files(self) -> list[str]:
        blocks = [self.block_file(step, b) for step in self.steps for b in range(self.blocks)]
        return [*self.journals, *blocks]

    def encode(self) -> Serialized:
        return Serialized(json.dumps(asdict(self)).encode())

    @classmethod
    def decode(cls, serialized: Serialized) -> "Manifest":
        fields = json.loads(bytes(serialized.parts[0]))
        for name in ("steps", "shapes"):
            fields[name] = {int(step): value for step, value in fields[name].items()}
        return cls(**fields)


def identity_of(settings: Settings) -> dict[str, Any]:
    """What a job's results depend on, besides its input files."""
    identity = {
        **(settings.identity or _script()),
        "memory": settings.memory,
        "seed": settings.seed,
    }
    return json.loads(json.dumps(identity))


def _script() -> dict[str, Any]:
    path = getattr(sys.modules["__main__"], "__file__", None)
    if path is None or not os.path.isfile(path):
        return {}
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"script": digest, "arguments": sys.argv[1:]}


def upgraded(saved: dict[str, Any], current: dict[str, Any]) -> dict[str, Any]:
    """An earlier release's identity, allowing for options that a command has gained since."""
    if "command" not in saved or not isinstance(current.get("arguments"), str):
        return saved
    then, now = (_by_name(identity.get("arguments", "")) for identity in (saved, current))
    for name in current.get("defaults", ()):
        if then.get(name, "None") in ("None", "False", "()"):
            then[name] = now[name]
    return saved | {"arguments": current["arguments"]} if then == now else saved


def _by_name(arguments: str) -> dict[str, str]:
    return {
        part.partition("=")[0]: part.partition("=")[2]
        for part in re.split(r", (?=\w+=)", arguments)
    }


def difference(saved: dict[str, Any], current: dict[str, Any]) -> str | None:
    """In words, the first thing that two identities differ in."""
    for key in sorted((saved.keys() | current.keys()) - {"defaults"}):
        then, now = saved.get(key), current.get(key)
        if isinstance(then, dict) and isinstance(now, dict) and then != now:
            return difference(then, now)
        if then != now:
            if key == "script":
                return "its script was different"
            return f"it had {key} {then!r}, and this one has {now!r}"
    return None
