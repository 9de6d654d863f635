"""Discounted revenue."""

from planaria import col

SQL = """
select sum(l_extendedprice * (1 - l_discount)) as revenue
from lineitem, part
where p_partkey = l_partkey
    and l_shipmode in ('AIR', 'AIR REG') and l_shipinstruct = 'DELIVER IN PERSON'
    and ((p_brand = 'Brand#12' and p_container in ('SM CASE', 'SM BOX', 'SM PACK', 'SM PKG')
            and l_quantity between 1 and 11 and p_size between 1 and 5)
        or (p_brand = 'Brand#23' and p_container in ('MED BAG', 'MED BOX', 'MED PKG', 'MED PACK')
            and l_quantity between 10 and 20 and p_size between 1 and 10)
        or (p_brand = 'Brand#34' and p_container in ('LG CASE', 'LG BOX', 'LG PACK', 'LG PKG')
            and l_quantity between 20 and 30 and p_size between 1 and 15))
"""


def query(table):
    def offer(brand, containers, quantity, size):
        return (
            (col("p_brand") == brand)
            & col("p_container").isin(containers)
            & (col("l_quantity") >= quantity)
            & (col("l_quantity") <= quantity + 10)
            & (col("p_size") >= 1)
            & (col("p_size") <= size)
        )

    return (
        table("lineitem")
        .filter(col("l_shipmode").isin(["AIR", "AIR REG"]))
        .filter(col("l_shipinstruct") == "DELIVER IN PERSON")
        .join(table("part"), "l_partkey", "p_partkey")
        .filter(
            offer("Brand#12", ["SM CASE", "SM BOX", "SM PACK", "SM PKG"], 1, 5)
            | offer("Brand#23", ["MED BAG", "MED BOX", "MED PKG", "MED PACK"], 10, 10)
            | offer("Brand#34", ["LG CASE", "LG BOX", "LG PACK", "LG PKG"], 20, 15)
        )
        .aggregate(None, revenue=(col("l_extendedprice") * (1 - col("l_discount")), "sum"))
    )
