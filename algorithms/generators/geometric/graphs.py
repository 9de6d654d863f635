"""The public functions, and the weights and positions of what they generate."""

import operator
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from ....framework import DIA, Broadcast, Columns, Context, InputError
from ..parameters import MAX_VERTICES, Randomness, finite_number, whole_number
from ..random_graph import RandomGraph, batch_rows, batches_of, share
from .cells import Cells, fit
from .models import Disc, Model, Torus
from .plan import Plan, make_plan
from .sampler import edges_of_tiles

MAX_DIMENSION = 5
# Beyond this, the sinh of a hyperbolic disc can overflow; degrees are all but equal by then.
MAX_EXPONENT = 20
_WEIGHTS_PER_SUM = 1 << 14


class GeometricGraph(RandomGraph):
    """A random graph whose vertices have positions.

    Attributes:
        radius: Of the disc of a hyperbolic graph; ``None`` for a GIRG.
    """

    def __init__(self, ctx: Context, name: str, model: Model, layout: Broadcast[Cells]) -> None:
        self._ctx, self._model, self._layout = ctx, model, layout
        self.radius = model.radius if isinstance(model, Disc) else None
        plan = ctx.broadcast(make_plan(model, layout.value))
        generate = partial(_edges_of_block, model, layout, plan, ctx.blocks, batch_rows(ctx))
        super().__init__(layout.value.vertices, ctx.generate_blocks(generate, name=name))

    def points(self) -> DIA:
        """The weights and positions, one row per vertex in the order of the ids.

        A GIRG gives ``Columns(id, weight, x0, ...)``, with one coordinate in [0, 1) for each
        dimension. The weights are scaled to fit the definition in :func:`girg` as they are; adding
        them up takes one pass over the vertices right away. A hyperbolic graph gives
        ``Columns(id, radius, angle)``, with the angle in [0, 2 pi).

        >>> girg(ctx, 100, 4, dimension=2).points().take(1)[0]._fields
        ('id', 'weight', 'x0', 'x1')
        """
        ctx, model, factor = self._ctx, self._model, 1.0
        if isinstance(model, Torus):
            part = partial(_weight_of_block, model, self._layout, ctx.blocks)
            total = ctx.shards(int).reduce(part, operator.add, name="total weight")
            factor = model.threshold * float(total)
        rows = batch_rows(ctx) // 2
        generate = partial(_points_of_block, model, self._layout, factor, ctx.blocks, rows)
        return ctx.generate_blocks(generate, name="points")


def girg(
    ctx: Context,
    vertices: int,
    degree: float,
    *,
    dimension: int = 1,
    exponent: float = 2.5,
    temperature: float = 0.0,
    seed: int | None = None,
) -> GeometricGraph:
    """A geometric inhomogeneous random graph (Bringmann, Keusch and Lengler).

    Vertices get Pareto weights *w*, which add up to *W*, and uniform positions on the unit torus,
    where the distance *D* is in the maximum norm. With ``q = w[u] * w[v] / W / D**dimension``, a
    pair is an edge if ``q >= 1``; above temperature 0 it is one with probability
    ``min(1, q ** (1 / temperature))``, independently of all others.

    Args:
        vertices: The number of vertices, from 2 to 2**32.
        degree: The weights that were drawn are scaled to make this the expected average degree.
        dimension: Of the torus, from 1 to 5.
        exponent: Of the power law of weights and degrees: above 2, at most 20.
        temperature: At least 0 and below 1. Higher gives more long edges and less clustering.
        seed: Fixes the graph. By default it comes from the job's seed.

    >>> round(2 * girg(ctx, 10_000, 8, dimension=2, seed=1).edges().size() / 10_000)
    8
    """
    dimension = whole_number("The dimension", dimension, 1, MAX_DIMENSION)
    model = Torus(dimension, checked_exponent(exponent), checked_temperature(temperature))
    return _generate(ctx, "girg", model, vertices, degree, seed)


def hrg(
    ctx: Context,
    vertices: int,
    degree: float,
    *,
    exponent: float = 2.5,
    temperature: float = 0.0,
    seed: int | None = None,
) -> GeometricGraph:
    """A hyperbolic random graph (Krioukov et al.), by true distances and not by way of a GIRG.

    Vertices get uniform angles in a hyperbolic disc of radius *R*, and radii with a density
    proportional to ``sinh(r * (exponent - 1) / 2)``. A pair at distance *x* is an edge if
    ``x <= R``; above temperature 0 it is one with probability
    ``1 / (1 + exp((x - R) / (2 * temperature)))``, independently of all others.

    Args:
        vertices: The number of vertices, from 2 to 2**32.
        degree: *R* is fitted to the vertices that were drawn to make this the expected average
            degree. No disc gives much more than ``vertices / 2``.
        exponent: Of the power law of the degrees: above 2, at most 20.
        temperature: At least 0 and below 1. Higher gives more long edges and less clustering.
        seed: Fixes the graph. By default it comes from the job's seed.

    >>> round(2 * hrg(ctx, 10_000, 8, seed=1).edges().size() / 10_000)
    8
    """
    model = Disc(checked_exponent(exponent), checked_temperature(temperature))
    return _generate(ctx, "hrg", model, vertices, degree, seed)


def checked_exponent(value: float) -> float:
    exponent = finite_number("The exponent", value)
    if not 2 < exponent <= MAX_EXPONENT:
        raise InputError(f"The exponent must be above 2 and at most {MAX_EXPONENT}, not {value}.")
    return exponent


def checked_temperature(value: float) -> float:
    temperature = finite_number("The temperature", value)
    if not 0 <= temperature < 1:
        raise InputError(f"The temperature must be at least 0 and below 1, not {value}.")
    return temperature


def _generate(
    ctx: Context, name: str, model: Model, vertices: int, degree: float, seed: int | None
) -> GeometricGraph:
    vertices = whole_number("The number of vertices", vertices, 2, MAX_VERTICES)
    degree = finite_number("The average degree", degree)
    if not 0 < degree < vertices - 1:
        raise InputError(
            f"With {vertices:,} vertices the average degree must be above 0 and below "
            f"{vertices - 1:,}, not {degree:g}."
        )
    layout = ctx.broadcast(Cells.draw(vertices, degree, model.dimension, Randomness(ctx, seed)))
    fitted = fit(model, layout.value, degree)
    if fitted is None:
        advice = "Ask for less than half the number of vertices, or use girg."
        raise InputError(
            f"No {name} graph with {vertices:,} vertices has an average degree of {degree:g}. "
            + (advice if degree > 1e-3 else "Ask for a higher one.")
        )
    return GeometricGraph(ctx, name, fitted, layout)


def _edges_of_block(
    model: Model,
    layout: Broadcast[Cells],
    plan: Broadcast[Plan],
    blocks: int,
    rows: int,
    index: int,
) -> Iterator[Columns]:
    tiles = share(layout.value.tiles, blocks, index)
    return edges_of_tiles(model, layout.value, plan.value, tiles, rows)


def _weight_of_block(model: Torus, shared: Broadcast[Cells], blocks: int, index: int) -> Fraction:
    # Fixed pieces, added without rounding: the total does not depend on the number of blocks.
    layout = shared.value
    total = Fraction(0)
    for piece in share(-(-layout.vertices // _WEIGHTS_PER_SUM), blocks, index):
        first = piece * _WEIGHTS_PER_SUM
        indices = np.arange(first, min(first + _WEIGHTS_PER_SUM, layout.vertices))
        total += Fraction((1 / layout.points(model, indices)[:, -1]).sum())
    return total


def _points_of_block(
    model: Model, shared: Broadcast[Cells], factor: float, blocks: int, rows: int, index: int
) -> Iterator[Columns]:
    layout = shared.value
    for batch in batches_of(share(layout.vertices, blocks, index), rows):
        ids = np.arange(batch.start, batch.stop)
        columns = layout.points(model, layout.ids(ids, backwards=True)).T.copy()
        if isinstance(model, Disc):
            yield Columns(id=ids, radius=np.log(columns[2]), angle=2 * np.pi * columns[0])
        else:
            position = {f"x{axis}": values for axis, values in enumerate(columns[:-1])}
            yield Columns(id=ids, weight=factor / columns[-1], **position)
