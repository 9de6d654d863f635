"""Small-quantity-order revenue."""

from planaria import col

SQL = """
select sum(l_extendedprice) / 7 as avg_yearly
from lineitem, part
where p_partkey = l_partkey and p_brand = 'Brand#23' and p_container = 'MED BOX'
    and l_quantity < (select 0.2 * avg(l_quantity) from lineitem where l_partkey = p_partkey)
"""


def query(table):
    parts = table("part").filter((col("p_brand") == "Brand#23") & (col("p_container") == "MED BOX"))
    lines = table("lineitem").join(parts, "l_partkey", "p_partkey")
    return (
        lines.join(lines.aggregate("p_partkey", usual=("l_quantity", "mean")), "p_partkey")
        .filter(col("l_quantity") < 0.2 * col("usual"))
        .aggregate(None, total=("l_extendedprice", "sum"))
        .select(avg_yearly=col("total") / 7)
    )
