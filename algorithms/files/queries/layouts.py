"""What one query consists of."""

from typing import NamedTuple

ID, NUMBER = "id", "number"


class Field(NamedTuple):
    """One field of a query.

    Attributes:
        name: Its column among the answers.
        kind: `ID`, `NUMBER`, or the lower-case words that it may be, such as ``("+", "-")``.
        default: Lets a `NUMBER` at the end of a line be left out.
    """

    name: str
    kind: str | tuple[str, ...] = ID
    default: float | None = None


class Layout(NamedTuple):
    """The fields of a line. With ``repeated``, it is any number of the one field."""

    fields: tuple[Field, ...]
    repeated: bool = False

    @property
    def fewest(self) -> int:
        """How many fields a line must have."""
        return sum(field.default is None for field in self.fields)

    @property
    def most(self) -> int:
        """How many it may have."""
        return 1 << 62 if self.repeated else len(self.fields)

    def __str__(self) -> str:
        words = (
            "|".join(kind) if isinstance(kind, tuple) else name if usual is None else f"[{name}]"
            for name, kind, usual in self.fields
        )
        return " ".join(words) + " ..." * self.repeated


PAIRS = Layout((Field("source"), Field("target")))
VERTICES = Layout((Field("id"),))
LISTS = Layout((Field("id"),), repeated=True)
