"""Promotion effect."""

from datetime import date

import pyarrow.compute as pc

from planaria import col

SQL = """
select 100 * sum(case when p_type like 'PROMO%' then l_extendedprice * (1 - l_discount) else 0 end)
    / sum(l_extendedprice * (1 - l_discount)) as promo_revenue
from lineitem, part
where l_partkey = p_partkey and l_shipdate >= date '1995-09-01' and l_shipdate < date '1995-10-01'
"""


def query(table):
    net = col("l_extendedprice") * (1 - col("l_discount"))
    promoted = pc.if_else(pc.starts_with(col("p_type"), "PROMO"), net, 0)
    return (
        table("lineitem")
        .filter((col("l_shipdate") >= date(1995, 9, 1)) & (col("l_shipdate") < date(1995, 10, 1)))
        .join(table("part"), "l_partkey", "p_partkey")
        .aggregate(None, promoted=(promoted, "sum"), total=(net, "sum"))
        .select(promo_revenue=100 * col("promoted") / col("total"))
    )
