"""``planaria wordcount``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..command import command, output_option

if TYPE_CHECKING:
    from ...framework import Context


@command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--encoding", help="The files' encoding, if it is not UTF-8 or marked in them.")
@output_option("word count")
def wordcount(
    ctx: Context, files: tuple[str, ...], encoding: str | None, output: str | None
) -> dict[str, Any]:
    """Count the words of text files, folders or globs.

    A word is what lies between white space, as for Python's str.split; case and punctuation are
    kept. The output lists the most frequent words first.
    """
    from ...algorithms.text.wordcount import word_count

    with ctx.phase("read"):
        counts = word_count(ctx, list(files), encoding=encoding, ranked=output is not None).cache()
        words, distinct = counts.actions().sum("count").size().run()
    if output is not None:
        with ctx.phase("write"):
            counts.write_lines(output)
    return {"words": words, "distinct": distinct}
