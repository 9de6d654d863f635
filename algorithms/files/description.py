"""A summary of a graph file."""

from typing import Any

from .edge_list import EdgeList


def describe(listed: EdgeList) -> dict[str, Any]:
    """How the file was read, and the counts that show whether that was as intended."""
    graph = listed.graph()
    facts: dict[str, Any] = {
        "format": listed.format,
        "directed": graph.directed,
        "weighted": listed.weighted,
        "named": graph.named,
        "vertices": graph.vertex_count,
        "edges": graph.edge_count,
        "loops": graph.loop_count,
        "repeated_edges": graph.repeat_count,
        "isolated_vertices": 0,
    }
    if graph.vertex_count:
        entering, leaving = graph.in_degree(), graph.out_degree()
        facts["isolated_vertices"] = int((entering + leaving == 0).sum())
        degrees = {"in_degree": entering, "out_degree": leaving}
        for name, values in (degrees if graph.directed else {"degree": entering}).items():
            facts[f"max_{name}"] = int(values.max())
        if not graph.named:
            facts["smallest_id"] = int(graph.ids().min())
            facts["largest_id"] = int(graph.ids().max())
    if graph.weighted:
        extremes = graph.adjacency.gather(
            lambda a: [a.weights.min().item(), a.weights.max().item()] if len(a.weights) else []
        )
        weights = [weight for pair in extremes for weight in pair]
        facts["smallest_weight"], facts["largest_weight"] = min(weights), max(weights)
    return {**facts, "notes": list(listed.notes)}
