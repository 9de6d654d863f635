"""What the tests of graph files share."""

from planaria.algorithms.files import read_graph
from support import run


def content_of(graph):
    ids = [vertex for (vertex,) in graph.vertices().all_gather()]
    edges = [tuple(edge) for edge in graph.edges().all_gather()]
    if not graph.directed:
        edges = [(*sorted(edge[:2]), *edge[2:]) for edge in edges]
    return graph.directed, ids, sorted(edges)


def load(path, blocks=3, **options):
    return run(lambda ctx: content_of(read_graph(ctx, path, **options)), 1, blocks=blocks).value


def saved(tmp_path, name, text):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return tmp_path / name
