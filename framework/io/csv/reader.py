"""Reading delimited files as columns. Arrow splits the fields.

The pass that finds the types keeps what it has parsed. A chunk is parsed again only if the rest of
its column gives its values another meaning, as one word does to integers, or if it was not kept.
"""

from __future__ import annotations

import operator
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from ....tags import stored_as
from ...columns import ArrowColumn, Columns, Held
from ...errors import InputError, InputWarning
from ...session import D, Session
from ..guesses import warn_of_guess
from ..partitions import Partitions
from ..text.sharing import KEPT_BYTES, divide, share_text
from ..text.text_file import TextChunk
from .column_types import Doubt, Kind, chosen_kind, evidence_of, stated_kind
from .conversion import convert, promote
from .dialect import SAMPLE_ROWS
from .fields import rows_of, split_fields
from .header import CsvFile, CsvOptions, find_csv_files, records
from .profiles import Example, Profile, profile_of
from .records import beginnings, outcomes, whole_records
from .strings import strings_of


@stored_as("csv-findings")
class Findings(NamedTuple):
    """The profile of each column whose type is sought, and a remark of each kind with its file."""

    profiles: dict[str, Profile]
    remarks: dict[str, tuple[str, str]]


@stored_as("csv-parsed")
class Parsed(NamedTuple):
    """A chunk's ``columns``: plain values or else strings. None if they were not kept."""

    file: int
    columns: dict[str, ArrowColumn] | None
    findings: Findings


@dataclass(frozen=True)
class _Table:
    """``names`` are those of the columns to be read, with the keys of folders among them."""

    files: list[CsvFile]
    partitions: Partitions
    names: list[str]
    options: CsvOptions

    def stored(self) -> list[str]:
        return [name for name in self.names if name in self.files[0].names]

    def numbers(self) -> dict[str, int]:
        return {file.body.path: number for number, file in enumerate(self.files)}


def read_csv(ctx: Session[D, Any], paths: list[str], options: CsvOptions, chunk_bytes: int) -> D:
    """See ``Context.read_csv``."""
    ctx.revision("read_csv", 2)
    files, partitions, evidence = ctx.once(partial(_find, paths, options), name="find", verify=True)
    table = _Table(files, partitions, _column_names(files, partitions, options), options)
    bodies = [file.body for file in files]
    follow = partial(outcomes, files, divide(bodies, ctx.blocks), chunk_bytes)
    quoted = beginnings(ctx.shards(follow, name="follow quotes").reduce(list, operator.add))
    chunks: Any = share_text(
        ctx, bodies, chunk_bytes, "read_csv", partial(whole_records, files, quoted)
    )
    if not files:
        return chunks

    stated, kept = options.types or {}, []
    findings = Findings({}, {})
    if unknown := [name for name in table.stored() if name not in stated]:
        kept = [chunks.map_blocks(partial(_parse, table, unknown), name="parse").cache()]
        findings = (
            kept[0].summarize(partial(_findings, unknown), _merged, name="find types").value()
        )
    for cause, path in findings.remarks.values():
        warn_of_guess(ctx, cause, path)
    kinds = _kinds(ctx, table, findings.profiles, evidence)
    types = {name: kind.type if kind else partitions.types[name] for name, kind in kinds.items()}
    rows = chunks.map_blocks(partial(_columns, table, kinds), *kept, name="read_csv")
    return rows._declare(pa.schema(types))


def _find(
    paths: list[str], options: CsvOptions
) -> tuple[list[CsvFile], Partitions, frozenset[str]]:
    files = find_csv_files(paths, options)
    partitions = Partitions.of(paths, [file.body.source for file in files], options.columns)
    # Columns that are left out or have a stated type still show how the file writes numbers.
    profiles = []
    for file in files[:1] if options.columns or options.types else ():
        rows = [record.fields for record in islice(records(file.body, file.dialect), SAMPLE_ROWS)]
        for name, texts in zip(file.names, zip(*rows, strict=False), strict=False):
            wanted = (options.types or {}).get(name)
            if wanted is not str:
                profiles.append(profile_of(strings_of(texts), options.missing, 0, 0)[0])
    return files, partitions, evidence_of(profiles)


def _column_names(files: list[CsvFile], partitions: Partitions, options: CsvOptions) -> list[str]:
    if not files:
        return []
    keys = [key for key in partitions.types if key not in files[0].names]
    names = list(options.columns or [*files[0].names, *keys])
    for file in files:
        known = [*file.names, *keys]
        for name in [*(options.columns or ()), *(options.types or ())]:
            if name not in known:
                cause = f"there is no column {name!r}; the columns are {', '.join(known)}."
                raise InputError(cause, file.body.path)
        if not options.columns and set(known) != set(names):
            raise InputError(
                f"its columns are {', '.join(known)}, but those of {files[0].body.path} are "
                f"{', '.join(names)}. Select common ones with columns=.",
                file.body.path,
            )
    return names


def _parse(
    table: _Table, unknown: list[str], _: int, batches: Iterable[list[TextChunk]]
) -> Iterator[list[Parsed]]:
    numbers, size = table.numbers(), 0
    for (chunk,) in batches:
        number, size = numbers[chunk.path], size + len(chunk.data)
        strings, remarks = split_fields(chunk, table.files[number], table.options)
        arrays, profiles = {name: strings[name] for name in table.stored() or strings}, {}
        for name in unknown:
            profiles[name], plain = profile_of(
                strings[name], table.options.missing, number, chunk.position
            )
            arrays[name] = strings[name] if plain is None else plain
        columns = {name: ArrowColumn(array) for name, array in arrays.items()}
        findings = Findings(profiles, {kind: (text, chunk.path) for kind, text in remarks.items()})
        yield [Parsed(number, columns if size <= KEPT_BYTES else None, findings)]


def _findings(unknown: list[str], _: int, batches: Iterable[list[Parsed]]) -> Findings:
    total = Findings({name: Profile() for name in unknown}, {})
    for (parsed,) in batches:
        total = _merged(total, parsed.findings)
    return total


def _merged(left: Findings, right: Findings) -> Findings:
    profiles = {name: profile + right.profiles[name] for name, profile in left.profiles.items()}
    return Findings(profiles, right.remarks | left.remarks)


def _kinds(
    ctx: Session[Any, Any], table: _Table, profiles: dict[str, Profile], sampled: frozenset[str]
) -> dict[str, Kind | None]:
    """None for a key of the folders whose type is not stated."""
    options, evidence = table.options, sampled | evidence_of(profiles.values())
    separators = {file.separator for file in table.files}
    kinds: dict[str, Kind | None] = {}
    for name in table.names:
        if options.types and name in options.types:
            kinds[name] = stated_kind(options.types[name], evidence, options, "," in separators)
            continue
        if (profile := profiles.get(name)) is None:
            kinds[name] = None
            continue
        # Separators at the ends of all lines make a column with no name and no values.
        blank = not profile.count("present") and "word for a gap" not in profile.facts
        if blank and name in table.files[0].unnamed and not options.columns:
            continue
        chosen = chosen_kind(name, profile, evidence, options, separators)
        if isinstance(chosen, Doubt):
            file = table.files[chosen.example.file]
            if chosen.kind is None:
                line = ctx.once(partial(_line_of, file, name, chosen.example), name="find line")
                raise InputError(chosen.cause, file.body.path, line)
            warn_of_guess(ctx, chosen.cause, file.body.path)
        kinds[name] = chosen.kind if isinstance(chosen, Doubt) else chosen
    return kinds


def _line_of(file: CsvFile, name: str, example: Example) -> int | None:
    place, rest = file.names.index(name), replace(file.body, start=example.position)
    for first, _, fields in records(rest, file.dialect):
        if [field.strip()[:200] for field in fields[place : place + 1]] == [example.value]:
            return file.body.line_at(example.position) + first - 1
    return None


def _columns(
    table: _Table,
    kinds: dict[str, Kind | None],
    _: int,
    chunks: Iterable[list[TextChunk]],
    kept: Iterable[list[Parsed]] | None = None,
) -> Iterator[Columns]:
    texts = enumerate(chunk for (chunk,) in chunks)
    numbers = table.numbers()

    def parse(chunk: TextChunk) -> Columns:
        file = table.files[numbers[chunk.path]]
        strings, remarks = split_fields(chunk, file, table.options)
        for remark in remarks.values() if kept is None else ():
            warnings.warn(f"{chunk.path}: {remark}", InputWarning, stacklevel=1)
        rows = _converted(table, kinds, file, strings, chunk)
        assert rows is not None
        return rows

    if kept is None:
        yield from filter(len, (parse(chunk) for _, chunk in texts))
        return
    for place, (parsed,) in enumerate(kept):
        rows = None
        if parsed.columns is not None:
            arrays = {name: column.data for name, column in parsed.columns.items()}
            rows = _converted(table, kinds, table.files[parsed.file], arrays, None)
        if rows is None:
            rows = parse(next(chunk for index, chunk in texts if index == place))
        if len(rows):
            yield rows


def _converted(
    table: _Table,
    kinds: dict[str, Kind | None],
    file: CsvFile,
    arrays: dict[str, Any],
    chunk: TextChunk | None,
) -> Columns | None:
    """The rows. Without their ``chunk``, None if that is needed to read them or name a fault."""
    rows = len(next(iter(arrays.values())))
    keys = table.partitions.columns(file.body.source, rows)
    columns: dict[str, Held] = {}
    for name, kind in kinds.items():
        column: Held | str | None
        if kind is None:
            column = keys[name]
        elif name not in arrays:
            text = table.partitions.texts[file.body.path].get(name) or ""
            column = convert(strings_of([text] * rows), kind, table.options.missing)
        elif arrays[name].type == pa.large_string():
            column = convert(arrays[name], kind, table.options.missing)
        else:
            column = promote(arrays[name], kind)
        if column is None or isinstance(column, str):
            if chunk is None or column is None or kind is None:
                return None
            raise _unfit(chunk, file, name, column, kind)
        columns[name] = column
    return Columns(columns)


def _unfit(chunk: TextChunk, file: CsvFile, name: str, value: str, kind: Kind) -> InputError:
    lines = (
        chunk.line_at(0) + first
        for first, _, fields in rows_of(chunk, file)
        if dict(zip(file.names, fields, strict=False)).get(name, "").strip() == value
    )
    wanted = kind.format or (kind.type if kind.shown is None else kind.shown)
    return InputError(
        f"{value[:60]!r} in column {name!r} cannot be read as {wanted}. "
        "Mend it, or change types=, missing=, decimal= or day_first=.",
        chunk.path,
        next(lines, None),
    )
