"""Minimum cost supplier."""

import pyarrow.compute as pc

from planaria import col

SQL = """
select s_acctbal, s_name, n_name, p_partkey, p_mfgr, s_address, s_phone, s_comment
from part, supplier, partsupp, nation, region
where p_partkey = ps_partkey and s_suppkey = ps_suppkey
    and p_size = 15 and p_type like '%BRASS'
    and s_nationkey = n_nationkey and n_regionkey = r_regionkey and r_name = 'EUROPE'
    and ps_supplycost = (
        select min(ps_supplycost)
        from partsupp, supplier, nation, region
        where p_partkey = ps_partkey and s_suppkey = ps_suppkey
            and s_nationkey = n_nationkey and n_regionkey = r_regionkey and r_name = 'EUROPE')
order by s_acctbal desc, n_name, s_name, p_partkey
limit 100
"""


def query(table):
    europe = table("region").filter(col("r_name") == "EUROPE")
    nations = table("nation").join(europe, "n_regionkey", "r_regionkey")
    suppliers = table("supplier").join(nations, "s_nationkey", "n_nationkey")
    parts = table("part").filter((col("p_size") == 15) & pc.ends_with(col("p_type"), "BRASS"))
    offers = (
        table("partsupp")
        .join(parts, "ps_partkey", "p_partkey")
        .join(suppliers, "ps_suppkey", "s_suppkey")
    )
    cheapest = offers.aggregate("p_partkey", ps_supplycost=("ps_supplycost", "min"))
    return (
        offers.join(cheapest, ["p_partkey", "ps_supplycost"], how="semi")
        .select(
            "s_acctbal",
            "s_name",
            "n_name",
            "p_partkey",
            "p_mfgr",
            "s_address",
            "s_phone",
            "s_comment",
        )
        .sort(["s_acctbal", "n_name", "s_name", "p_partkey"], reverse=[True, False, False, False])
        .limit(100)
    )
