"""Top supplier."""

from datetime import date

from planaria import col

SQL = """
with revenue as (
    select l_suppkey as supplier_no, sum(l_extendedprice * (1 - l_discount)) as total_revenue
    from lineitem
    where l_shipdate >= date '1996-01-01' and l_shipdate < date '1996-04-01'
    group by l_suppkey)
select s_suppkey, s_name, s_address, s_phone, total_revenue
from supplier, revenue
where s_suppkey = supplier_no and total_revenue = (select max(total_revenue) from revenue)
order by s_suppkey
"""


def query(table):
    in_quarter = (col("l_shipdate") >= date(1996, 1, 1)) & (col("l_shipdate") < date(1996, 4, 1))
    net = col("l_extendedprice") * (1 - col("l_discount"))
    revenue = (
        table("lineitem").filter(in_quarter).aggregate("l_suppkey", total_revenue=(net, "sum"))
    )
    most = revenue.aggregate(None, total_revenue=("total_revenue", "max"))
    return (
        revenue.join(most, "total_revenue")
        .join(table("supplier"), "l_suppkey", "s_suppkey")
        .select("s_suppkey", "s_name", "s_address", "s_phone", "total_revenue")
        .sort("s_suppkey")
    )
