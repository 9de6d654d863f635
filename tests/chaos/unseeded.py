"""A job of the campaign that breaks the rules. It may be refused, but must never mix two draws."""

import numpy as np

import planaria

with planaria.Context() as ctx:
    drawn = ctx.shards(lambda _: np.random.default_rng().integers(1 << 30, size=1000)).cache()
    totals = {drawn.reduce(np.sum, np.add) for _ in range(150)}
    ctx.print(f"{len(totals)} different totals")
