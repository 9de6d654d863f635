"""Customer distribution."""

import pyarrow.compute as pc

from planaria import col

SQL = """
select c_count, count(*) as custdist
from (
    select c_custkey, count(o_orderkey) as c_count
    from customer left outer join orders
        on c_custkey = o_custkey and o_comment not like '%special%requests%'
    group by c_custkey) as c_orders
group by c_count
order by custdist desc, c_count desc
"""


def query(table):
    ordinary = table("orders").filter(~pc.match_like(col("o_comment"), "%special%requests%"))
    return (
        table("customer")
        .join(ordinary.aggregate("o_custkey", orders="count"), "c_custkey", "o_custkey", how="left")
        .select(c_count=pc.coalesce(col("orders"), 0))
        .aggregate("c_count", custdist="count")
        .sort(["custdist", "c_count"], reverse=True)
    )
