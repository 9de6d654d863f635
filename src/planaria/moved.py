"""Keeps the import paths of released versions working after their modules have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MODULES = {
    "algorithms.communities": "algorithms.clustering.communities",
    "algorithms.communities_kernels": "algorithms.clustering.communities_kernels",
    "algorithms.components": "algorithms.connectivity.components",
    "algorithms.components_kernels": "algorithms.connectivity.components_kernels",
    "algorithms.cores": "algorithms.density.cores",
    "algorithms.cores_kernels": "algorithms.density.cores_kernels",
    "algorithms.files.column_roles": "algorithms.graph.column_roles",
    "algorithms.files.sniffing": "algorithms.files.edge_dialect",
    "algorithms.generators.geometric.layout": "algorithms.generators.geometric.cells",
    "algorithms.graph.survey": "algorithms.graph.id_statistics",
    "algorithms.mincut": "algorithms.cuts.mincut",
    "algorithms.mincut.certificate_kernels": "algorithms.cuts.mincut.certificate_kernels",
    "algorithms.mincut.cluster_kernels": "algorithms.cuts.mincut.cluster_kernels",
    "algorithms.mincut.clustering": "algorithms.cuts.mincut.clustering",
    "algorithms.mincut.cut": "algorithms.cuts.mincut.cut",
    "algorithms.mincut.flow_kernels": "algorithms.cuts.mincut.flow_kernels",
    "algorithms.mincut.level": "algorithms.cuts.mincut.level",
    "algorithms.mincut.local": "algorithms.cuts.mincut.local",
    "algorithms.mincut.passes": "algorithms.cuts.mincut.passes",
    "algorithms.mincut.rows": "algorithms.cuts.mincut.rows",
    "algorithms.mincut.search": "algorithms.cuts.mincut.search",
    "algorithms.mincut.weights": "algorithms.cuts.mincut.weights",
    "algorithms.orientation": "algorithms.density.orientation",
    "algorithms.orientation.balancing": "algorithms.density.orientation.balancing",
    "algorithms.orientation.density": "algorithms.density.orientation.density",
    "algorithms.orientation.flow_kernels": "algorithms.density.orientation.flow_kernels",
    "algorithms.orientation.local": "algorithms.density.orientation.local",
    "algorithms.orientation.orient": "algorithms.density.orientation.orient",
    "algorithms.orientation.peel_kernels": "algorithms.density.orientation.peel_kernels",
    "algorithms.orientation.peeling": "algorithms.density.orientation.peeling",
    "algorithms.paths": "algorithms.traversal.paths",
    "algorithms.paths_kernels": "algorithms.traversal.paths_kernels",
    "algorithms.remainder": "algorithms.graph.remainder",
    "algorithms.row_kernels": "algorithms.graph.row_kernels",
    "algorithms.wordcount": "algorithms.text.wordcount",
    "algorithms.wordcount_kernels": "algorithms.text.wordcount_kernels",
    "checkpoint.pieces": "checkpoint.fragments",
    "cli.attempt": "launcher.attempt",
    "cli.contact": "launcher.control.contact",
    "cli.display": "launcher.reporting.display",
    "cli.doctor": "launcher.doctor",
    "cli.eventlog": "launcher.reporting.eventlog",
    "cli.hosts": "launcher.hosts.allocation",
    "cli.job": "launcher.job",
    "cli.join": "launcher.rank.join",
    "cli.launcher": "launcher.launch",
    "cli.mpi": "launcher.mpi.installation",
    "cli.mpirun": "launcher.mpi.mpirun",
    "cli.noise": "launcher.mpi.noise",
    "cli.rank": "launcher.rank.main",
    "cli.report": "launcher.reporting.report",
    "cli.report.digest": "launcher.reporting.report.digest",
    "cli.report.events": "launcher.reporting.report.events",
    "cli.report.page": "launcher.reporting.report.page",
    "cli.ship": "launcher.function",
    "cli.signals": "launcher.signals",
    "cli.slurm": "launcher.slurm.batch",
    "cli.summary": "launcher.reporting.summary",
    "cli.supervisor": "launcher.supervisor",
    "cli.survey": "launcher.hosts.probe",
    "cli.sweep": "launcher.hosts.cleanup",
    "cli.switchboard": "launcher.control.server",
    "cli.tasks": "launcher.tasks",
    "cli.warden": "launcher.hosts.agent",
    "cli.wardens": "launcher.hosts.agents",
    "framework.dia": "framework.context",
    "framework.engine.checkpoint": "framework.engine.nodes.checkpoint",
    "framework.engine.durable.replay": "framework.engine.replay",
    "framework.engine.durable.vault": "framework.engine.durable.repository",
    "framework.engine.exchange": "framework.engine.nodes.exchange",
    "framework.engine.faults": "framework.engine.caught",
    "framework.engine.frozen": "framework.engine.storage.serialized",
    "framework.engine.layout": "framework.engine.ownership",
    "framework.engine.local": "framework.engine.nodes.local",
    "framework.engine.shelf": "framework.engine.storage.storage",
    "framework.engine.summary": "framework.engine.nodes.summary",
    "framework.io.compression": "framework.io.text.compression",
    "framework.io.csv_kernels": "framework.io.csv.kernels",
    "framework.io.csv_layout": "framework.io.csv.header",
    "framework.io.csv_reader": "framework.io.csv.reader",
    "framework.io.csv_records": "framework.io.csv.records",
    "framework.io.csv_types": "framework.io.csv.column_types",
    "framework.io.decimal_kernels": "framework.io.text.decimal_kernels",
    "framework.io.encoding": "framework.io.text.encoding",
    "framework.io.lines": "framework.io.text.lines",
    "framework.io.lines_kernels": "framework.io.text.lines_kernels",
    "framework.io.parquet_reader": "framework.io.parquet.reader",
    "framework.io.parquet_writer": "framework.io.parquet.writer",
    "framework.io.records": "framework.io.binary.records",
    "framework.io.text_file": "framework.io.text.text_file",
    "framework.operators.ordered.layout": "framework.operators.ordered.positions",
    "framework.shards": "framework.context",
    "framework.text": "framework.columns.text",
    "framework.text_kernels": "framework.columns.text_kernels",
}
"""Where each former module is now, without the leading ``planaria.``."""

NAMES = {
    "algorithms.files.sniffing": {
        "Layout": "EdgeDialect",
        "sniff": "edge_dialect",
        "split": "framework.io.csv.dialect:split_line",
    },
    "algorithms.generators.geometric.layout": {"Layout": "Cells"},
    "algorithms.graph.by_tail": {"ByTail": "Tile", "sum_over_rows": "algorithms.graph.tiles:fold_rows"},
    "algorithms.graph.routing": {"anchor": "algorithms.graph.former:anchor"},
    "algorithms.graph.values": {"MAX_LOGS": "algorithms.graph.former:MAX_LOGS"},
    "algorithms.graph.survey": {"Survey": "IdStatistics", "survey": "id_statistics"},
    "algorithms.mincut.flow_kernels": {"grow_sink": "algorithms.cuts.mincut.former:grow_sink"},
    "algorithms.remainder": {"Piece": "RemainderRows", "induced_piece": "induced_rows"},
    "checkpoint.pieces": {"Piece": "Fragment"},
    "cli.contact": {"rank_of": "comm.environment:rank_of", "start_warden": "start_agent"},
    "cli.noise": {"Piece": "Chunk"},
    "cli.report.events": {"Event": "Record"},
    "cli.survey": {"survey": "Prober"},
    "cli.sweep": {"remove": "launcher.hosts.folders:remove"},
    "cli.switchboard": {"Mail": "Delivery", "Switchboard": "ControlServer"},
    "cli.tasks": {"Briefing": "comm.events:Assignment"},
    "cli.warden": {"Warden": "Agent"},
    "cli.wardens": {"Wardens": "Agents"},
    "framework.engine.durable.vault": {"Vault": "Repository"},
    "framework.engine.exchange": {"Piece": "framework.engine.storage.parcels:Piece"},
    "framework.engine.faults": {"Fault": "CaughtError", "first_fault": "first_error"},
    "framework.engine.frozen": {"Captured": "framework.engine.storage.captured:Captured", "Frozen": "Serialized", "Shared": "framework.engine.storage.captured:Shared", "freeze": "serialize"},
    "framework.engine.layout": {"Layout": "Ownership"},
    "framework.engine.shelf": {"Shelf": "Storage", "current_shelf": "current_storage"},
    "framework.io.binary": {"FRAME_BYTES": "framework.io.binary.frames:FRAME_BYTES"},
    "framework.io.csv_layout": {"find_layouts": "find_csv_files"},
    "framework.io.parquet_reader": {
        "describe": "framework.io.parquet.footers:describe",
        "survey": "inspect_files",
    },
    "framework.io.parquet_writer": {"parts_without_columns": "with_one_schema"},
    "framework.io.csv_reader": {
        "Reader": "framework.io.text.sharing:Cutter",
        "Traits": "Profile",
    },
    "framework.io.csv_records": {"Records": "TextChunk", "block_records": "whole_records"},
    "framework.io.csv_types": {
        "MISSING": "framework.io.csv.strings:MISSING",
        "TRAITS": "FAMILIES",
        "are_solid": "framework.io.csv.strings:are_solid",
        "convert": "framework.io.csv.conversion:convert",
        "traits_of": "framework.io.csv.profiles:profile_of",
    },
    "framework.operators.ordered.layout": {"Layout": "Positions"},
}
"""By released module, moved or not, its names that are now ``name`` or ``module:name``."""

_PREFIX = "planaria."
_PACKAGES = {former.rpartition(".")[0] for former in MODULES}
"""Those that had a former module as an attribute."""


def _home(former: str, name: str) -> tuple[ModuleType, str]:
    module, _, name = NAMES.get(former, {}).get(name, name).rpartition(":")
    return import_module(_PREFIX + (module or MODULES.get(former, former))), name


def _submodule(package: str, name: str) -> ModuleType:
    """A module that a release imported with its package, and that now waits to be asked for."""
    path = f"{_PREFIX}{package}.{name}"
    if package in _PACKAGES and name.isidentifier() and name[0] != "_" and find_spec(path):
        return import_module(path)
    raise AttributeError(f"module {_PREFIX + package!r} has no attribute {name!r}")


class _Alias(ModuleType):
    """Stands for a former module: its names are read and set where they are now."""

    @property
    def _former(self) -> str:
        return self.__name__.removeprefix(_PREFIX)

    def __getattr__(self, name: str) -> Any:
        module, now = _home(self._former, name)
        if name == "__all__":
            return getattr(module, name, [name for name in dir(self) if name[0] != "_"])
        try:
            return getattr(module, now)
        except AttributeError:
            return _submodule(self._former, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, _Alias):
            super().__setattr__(name, value)
        else:
            setattr(*_home(self._former, name), value)

    def __dir__(self) -> list[str]:
        return sorted({*dir(_home(self._former, "")[0]), *NAMES.get(self._former, ())})

    def __reduce__(self) -> Any:
        """A function that is sent to the ranks takes along the modules that it names."""
        return import_module, (self.__name__,)


class _AliasLoader:
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Alias(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """An alias has no code of its own."""


class _StayedLoader:
    """Loads a module that is still in its place, and has it answer to its former names too."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        path, own = module.__name__.removeprefix(_PREFIX), vars(module).get("__getattr__")

        def former_attribute(name: str) -> Any:
            if name in NAMES.get(path, ()):
                return getattr(*_home(path, name))
            return own(name) if own else _submodule(path, name)

        module.__getattr__ = former_attribute


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        former = name.removeprefix(_PREFIX)
        if former == name:
            return None
        if former in MODULES:
            return ModuleSpec(name, _AliasLoader())  # type: ignore[arg-type]
        if former not in NAMES and former not in _PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec:
            spec.loader = _StayedLoader(spec.loader)  # type: ignore[assignment]
        return spec


def install() -> None:
    """Have the import system find the former modules."""
    sys.meta_path.insert(0, _Finder())
