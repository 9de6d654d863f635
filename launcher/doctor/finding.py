"""What the doctor has to say."""

import textwrap
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One thing that was looked at, and what to change about it, if anything."""

    level: Literal["ok", "note", "failed"]
    topic: str
    found: str
    advice: str = ""

    def __str__(self) -> str:
        text = "\n".join([self.found, *textwrap.wrap(self.advice, 78)])
        return f"{self.level:8}{self.topic:10}" + text.replace("\n", "\n" + 18 * " ")
