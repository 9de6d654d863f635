"""Volume shipping."""

from datetime import date

import pyarrow.compute as pc

from planaria import col

SQL = """
select n1.n_name as supp_nation, n2.n_name as cust_nation, extract(year from l_shipdate) as l_year,
    sum(l_extendedprice * (1 - l_discount)) as revenue
from supplier, lineitem, orders, customer, nation n1, nation n2
where s_suppkey = l_suppkey and o_orderkey = l_orderkey and c_custkey = o_custkey
    and s_nationkey = n1.n_nationkey and c_nationkey = n2.n_nationkey
    and ((n1.n_name = 'FRANCE' and n2.n_name = 'GERMANY')
        or (n1.n_name = 'GERMANY' and n2.n_name = 'FRANCE'))
    and l_shipdate between date '1995-01-01' and date '1996-12-31'
group by supp_nation, cust_nation, l_year
order by supp_nation, cust_nation, l_year
"""


def query(table):
    nations = table("nation").filter(col("n_name").isin(["FRANCE", "GERMANY"]))
    suppliers = table("supplier").join(nations, "s_nationkey", "n_nationkey")
    customers = table("customer").join(nations, "c_nationkey", "n_nationkey")
    orders = table("orders").join(customers.rename(cust_nation="n_name"), "o_custkey", "c_custkey")
    keys = ["supp_nation", "cust_nation", "l_year"]
    return (
        table("lineitem")
        .filter((col("l_shipdate") >= date(1995, 1, 1)) & (col("l_shipdate") < date(1997, 1, 1)))
        .join(suppliers.rename(supp_nation="n_name"), "l_suppkey", "s_suppkey")
        .join(orders, "l_orderkey", "o_orderkey")
        .filter(col("supp_nation") != col("cust_nation"))
        .with_columns(l_year=pc.year(col("l_shipdate")))
        .aggregate(keys, revenue=(col("l_extendedprice") * (1 - col("l_discount")), "sum"))
        .sort(keys)
    )
