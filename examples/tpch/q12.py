"""Shipping modes and order priority."""

from datetime import date

from planaria import col

SQL = """
select l_shipmode,
    sum(case when o_orderpriority in ('1-URGENT', '2-HIGH') then 1 else 0 end) as high_line_count,
    sum(case when o_orderpriority in ('1-URGENT', '2-HIGH') then 0 else 1 end) as low_line_count
from orders, lineitem
where o_orderkey = l_orderkey and l_shipmode in ('MAIL', 'SHIP')
    and l_commitdate < l_receiptdate and l_shipdate < l_commitdate
    and l_receiptdate >= date '1994-01-01' and l_receiptdate < date '1995-01-01'
group by l_shipmode
order by l_shipmode
"""


def query(table):
    shipped, promised, received = col("l_shipdate"), col("l_commitdate"), col("l_receiptdate")
    high = col("o_orderpriority").isin(["1-URGENT", "2-HIGH"])
    return (
        table("lineitem")
        .filter((received >= date(1994, 1, 1)) & (received < date(1995, 1, 1)))
        .filter((shipped < promised) & (promised < received))
        .filter(col("l_shipmode").isin(["MAIL", "SHIP"]))
        .join(table("orders"), "l_orderkey", "o_orderkey")
        .aggregate("l_shipmode", high_line_count=(high, "sum"), low_line_count=(~high, "sum"))
        .sort("l_shipmode")
    )
