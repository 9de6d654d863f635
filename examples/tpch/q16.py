"""Parts and supplier relationship."""

import pyarrow.compute as pc

from planaria import col

SQL = """
select p_brand, p_type, p_size, count(distinct ps_suppkey) as supplier_cnt
from partsupp, part
where p_partkey = ps_partkey and p_brand <> 'Brand#45' and p_type not like 'MEDIUM POLISHED%'
    and p_size in (49, 14, 23, 45, 19, 3, 36, 9)
    and ps_suppkey not in (
        select s_suppkey from supplier where s_comment like '%Customer%Complaints%')
group by p_brand, p_type, p_size
order by supplier_cnt desc, p_brand, p_type, p_size
"""


def query(table):
    criticised = table("supplier").filter(pc.match_like(col("s_comment"), "%Customer%Complaints%"))
    parts = table("part").filter(
        col("p_size").isin([49, 14, 23, 45, 19, 3, 36, 9])
        & (col("p_brand") != "Brand#45")
        & ~pc.starts_with(col("p_type"), "MEDIUM POLISHED")
    )
    keys = ["p_brand", "p_type", "p_size"]
    return (
        table("partsupp")
        .join(parts, "ps_partkey", "p_partkey")
        .join(criticised, "ps_suppkey", "s_suppkey", how="anti")
        .aggregate(keys, supplier_cnt=("ps_suppkey", "count_distinct"))
        .sort(["supplier_cnt", *keys], reverse=[True, False, False, False])
    )
