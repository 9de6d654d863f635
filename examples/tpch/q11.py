"""Important stock identification."""

from decimal import Decimal

from planaria import col

SQL = """
select ps_partkey, sum(ps_supplycost * ps_availqty) as value
from partsupp, supplier, nation
where ps_suppkey = s_suppkey and s_nationkey = n_nationkey and n_name = 'GERMANY'
group by ps_partkey
having sum(ps_supplycost * ps_availqty) > (
    select sum(ps_supplycost * ps_availqty) * 0.0001
    from partsupp, supplier, nation
    where ps_suppkey = s_suppkey and s_nationkey = n_nationkey and n_name = 'GERMANY')
order by value desc, ps_partkey
"""


def query(table):
    germany = table("nation").filter(col("n_name") == "GERMANY")
    suppliers = table("supplier").join(germany, "s_nationkey", "n_nationkey")
    stock = (
        table("partsupp")
        .join(suppliers, "ps_suppkey", "s_suppkey")
        .aggregate("ps_partkey", value=(col("ps_supplycost") * col("ps_availqty"), "sum"))
    )
    return (
        stock.join(stock.aggregate(None, total=("value", "sum")), how="cross")
        .filter(col("value") > col("total") * Decimal("0.0001"))
        .drop("total")
        .sort(["value", "ps_partkey"], reverse=[True, False])
    )
