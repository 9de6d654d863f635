"""A plan as text."""

from .nodes.checkpoint import Checkpoint
from .nodes.exchange import Exchange
from .plan import Node
from .runtime import Runtime


def explain(target: Node, runtime: Runtime) -> str:
    """One line per stage: the fused operators, the step that ends them, and its protection."""
    numbers: dict[int, int] = {}
    lines = [f"{runtime.blocks} blocks on {_count(len(runtime.comm.members), 'rank')}"]
    steps = [node for node in _behind(target, whole=True) if node.is_step]
    for end in [*steps, target]:
        if end.id in numbers:
            continue
        numbers[end.id] = len(numbers) + 1
        stage = [node for node in _behind(end, whole=False) if node is not end]
        inputs = [str(numbers[node.id]) for node in stage if node.is_step]
        names = [node.name for node in stage if not node.is_step]
        origin = f" (from {', '.join(inputs)})" if inputs else ""
        lines.append(f"stage {len(numbers)}{origin}: {' > '.join([*names, end.name])}{_role(end)}")
    return "\n".join(lines)


def _behind(end: Node, whole: bool) -> list[Node]:
    """A stage's nodes or, if ``whole``, those of all stages back to the finished safe ones."""
    found, stack = {end.id: end}, [end]
    while stack:
        node = stack.pop()
        if node.settled and node.protected:
            continue
        if whole or node is end or not node.is_step:
            stack += (parent for parent in node.parents if parent.id not in found)
            found.update((parent.id, parent) for parent in node.parents)
    return [found[number] for number in sorted(found)]


def _role(node: Node) -> str:
    if not node.is_step:
        return ""
    if isinstance(node, Exchange):
        protection = ("not logged", "recovers through its inputs", "recovery point")
        role = f"exchange, {protection[min(node.copies, 2)]}"
    elif node.kind == "tasks":
        role = "tasks, each result protected" if node.protected else "tasks, not logged"
    else:
        role = "replicated store" if isinstance(node, Checkpoint) else "value on all ranks"
    return f"  [{role}{', done' if node.settled else ''}]"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
