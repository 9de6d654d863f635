"""Small tables as text and as HTML, for what a DIA or a graph shows of itself."""

import html
from collections.abc import Sequence

Fields = Sequence[tuple[str, str]]
"""Columns, each a name and a type."""

_FIELDS_IN_A_LINE = 12


def fields_in_a_line(fields: Fields) -> str:
    """
    >>> fields_in_a_line([("id", "int64"), ("name", "string")])
    'id: int64, name: string'
    """
    shown = [f"{name}: {kind}" for name, kind in fields[:_FIELDS_IN_A_LINE]]
    more = len(fields) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")


def text_table(head: Sequence[Sequence[str]], rows: Sequence[Sequence[str]]) -> str:
    lines = [*head, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)).rstrip() for line in lines)


def html_table(head: Sequence[Sequence[str]], rows: Sequence[Sequence[str]]) -> str:
    def part(lines: Sequence[Sequence[str]], tag: str) -> str:
        cells = ("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) for line in lines)
        return "".join(f"<tr>{line}</tr>" for line in cells)

    # The classes keep a notebook from typesetting what stands between two dollar signs.
    start = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{start}<thead>{part(head, 'th')}</thead><tbody>{part(rows, 'td')}</tbody></table>"


def schema_page(title: str, fields: Fields | None) -> str:
    heading = f"<p><b>{html.escape(title)}</b></p>"
    if fields is None:
        return f"{heading}<p>Its columns are not known until it runs; see <code>head()</code>.</p>"
    return heading + html_table([("column", "type")], fields)
