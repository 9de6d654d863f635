"""National market share."""

from datetime import date

import pyarrow.compute as pc

from planaria import col

SQL = """
select o_year, sum(case when nation = 'BRAZIL' then volume else 0 end) / sum(volume) as mkt_share
from (
    select extract(year from o_orderdate) as o_year, l_extendedprice * (1 - l_discount) as volume,
        n2.n_name as nation
    from part, supplier, lineitem, orders, customer, nation n1, nation n2, region
    where p_partkey = l_partkey and s_suppkey = l_suppkey and l_orderkey = o_orderkey
        and o_custkey = c_custkey and c_nationkey = n1.n_nationkey
        and n1.n_regionkey = r_regionkey and r_name = 'AMERICA' and s_nationkey = n2.n_nationkey
        and o_orderdate between date '1995-01-01' and date '1996-12-31'
        and p_type = 'ECONOMY ANODIZED STEEL') as all_nations
group by o_year
order by o_year
"""


def query(table):
    america = table("region").filter(col("r_name") == "AMERICA")
    nations = table("nation").join(america, "n_regionkey", "r_regionkey")
    customers = table("customer").join(nations, "c_nationkey", "n_nationkey", how="semi")
    suppliers = table("supplier").join(table("nation"), "s_nationkey", "n_nationkey")
    parts = table("part").filter(col("p_type") == "ECONOMY ANODIZED STEEL")
    volume = col("l_extendedprice") * (1 - col("l_discount"))
    from_brazil = pc.if_else(col("n_name") == "BRAZIL", volume, 0)
    return (
        table("lineitem")
        .join(parts, "l_partkey", "p_partkey")
        .join(table("orders"), "l_orderkey", "o_orderkey")
        .filter((col("o_orderdate") >= date(1995, 1, 1)) & (col("o_orderdate") < date(1997, 1, 1)))
        .join(customers, "o_custkey", "c_custkey")
        .join(suppliers, "l_suppkey", "s_suppkey")
        .with_columns(o_year=pc.year(col("o_orderdate")))
        .aggregate("o_year", brazil=(from_brazil, "sum"), everywhere=(volume, "sum"))
        .select("o_year", mkt_share=col("brazil") / col("everywhere"))
        .sort("o_year")
    )
