"""The migration from format 1, which named classes by their modules and stages by their labels."""

import io
import pickle
from typing import Any

import xxhash

from .... import tags
from ..plan import Node
from ..storage.serialized import Serialized, serialize

TAGS = {
    "algorithms.cores.Band": "core-band",
    "algorithms.counting.five_cycles._Ranked": "five-cycle-ranks",
    "algorithms.counting.rows.Rows": "neighbour-rows",
    "algorithms.files.dimacs._Header": "dimacs-header",
    "algorithms.files.edge_list.Tally": "edge-tally",
    "algorithms.files.matrix_market._Header": "matrix-market-header",
    "algorithms.files.metis.Header": "metis-header",
    "algorithms.files.metis._Lines": "metis-lines",
    "algorithms.files.metis_symmetry.Mismatch": "metis-mismatch",
    "algorithms.files.rows.RowFormat": "edge-row-format",
    "algorithms.files.sniffing.Layout": "edge-list-dialect",
    "algorithms.graph.adjacency.Adjacency": "adjacency",
    "algorithms.graph.shuffle.Parcel": "edge-parcel",
    "algorithms.graph.survey.Survey": "id-statistics",
    "algorithms.mincut.passes.Proof": "mincut-proof",
    "algorithms.mincut.passes._Found": "mincut-found",
    "algorithms.mincut.passes._LocalCut": "mincut-local-cut",
    "algorithms.mincut.rows.Findings": "mincut-findings",
    "algorithms.mincut.rows.Rows": "mincut-rows",
    "algorithms.mincut.weights.Weights": "mincut-weights",
    "algorithms.orientation.balancing.Loads": "orientation-loads",
    "algorithms.orientation.density.Bound": "orientation-bound",
    "algorithms.orientation.density.Tops": "orientation-tops",
    "algorithms.orientation.local.Solution": "orientation-solution",
    "algorithms.orientation.peeling.Core": "orientation-core",
    "algorithms.orientation.peeling.Peeled": "orientation-peeled",
    "algorithms.remainder.Piece": "remainder-rows",
    "framework.columns.Columns": "columns",
    "framework.columns._make_row": "row",
    "framework.engine.frozen._named_class": "script-class",
    "framework.errors.InputError": "input-error",
    "framework.io.binary.Frame": "binary-frame",
    "framework.io.csv_layout.CsvFile": "csv-file",
    "framework.io.inputs.InputFile": "input-file",
    "framework.io.metadata.FileInfo": "file-info",
    "framework.io.parquet_reader.RowGroup": "parquet-row-group",
    "framework.io.parquet_reader.Table": "parquet-table",
    "framework.io.staging._Staging": "output-staging",
    "framework.io.text_file.TextChunk": "text-chunk",
    "framework.io.text_file.TextFile": "text-file",
    "framework.operators.exact.ColumnSums": "column-sums",
    "framework.operators.keyed.group.LargeGroup": "large-group",
    "framework.operators.keyed.reduce_columns.Schema": "reduce-schema",
    "framework.operators.keyed.reductions.Reduction": "reduction",
    "framework.operators.ordered.arguments._NotGiven": "not-given",
    "framework.operators.ordered.layout.Layout": "positions",
    "framework.operators.ordered.order._Missing": "missing-key",
    "framework.operators.ordered.splitters.Sample": "sort-sample",
    "framework.text.Text": "text",
}
"""The tag of each class that format 1 can name, without the leading ``planaria.``."""

LABELS: dict[str, str] = {}
"""For each stage that has been renamed since, its label in format 1."""


def next_shape(shape: int, node: Node) -> int:
    """The hash that format 1 has for a node, given that of the node before."""
    text = f"{LABELS.get(node.name, node.name)} {[parent.id for parent in node.parents]}"
    return xxhash.xxh64_intdigest(text.encode(errors="replace"), shape)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        tag = TAGS.get(f"{module.removeprefix('planaria.')}.{name}")
        return tags.lookup(tag) if tag else super().find_class(module, name)


def migrated(value: Serialized) -> Serialized:
    """The same value, with tags."""
    head, *buffers = value.parts
    if b"planaria" not in bytes(head):
        return value
    return serialize(_Unpickler(io.BytesIO(head), buffers=buffers).load())
