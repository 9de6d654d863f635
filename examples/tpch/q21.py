"""Suppliers who kept orders waiting."""

from planaria import col

SQL = """
select s_name, count(*) as numwait
from supplier, lineitem l1, orders, nation
where s_suppkey = l1.l_suppkey and o_orderkey = l1.l_orderkey and o_orderstatus = 'F'
    and l1.l_receiptdate > l1.l_commitdate
    and exists (
        select * from lineitem l2
        where l2.l_orderkey = l1.l_orderkey and l2.l_suppkey <> l1.l_suppkey)
    and not exists (
        select * from lineitem l3
        where l3.l_orderkey = l1.l_orderkey and l3.l_suppkey <> l1.l_suppkey
            and l3.l_receiptdate > l3.l_commitdate)
    and s_nationkey = n_nationkey and n_name = 'SAUDI ARABIA'
group by s_name
order by numwait desc, s_name
limit 100
"""


def query(table):
    arabia = table("nation").filter(col("n_name") == "SAUDI ARABIA")
    suppliers = table("supplier").join(arabia, "s_nationkey", "n_nationkey")
    finished = table("orders").filter(col("o_orderstatus") == "F")
    lines, is_late = table("lineitem"), col("l_receiptdate") > col("l_commitdate")
    suspects = (
        lines.filter(is_late)
        .join(suppliers, "l_suppkey", "s_suppkey")
        .join(finished, "l_orderkey", "o_orderkey")
        .select("s_name", "s_suppkey", "l_orderkey", "l_linenumber")
    )
    return (
        suspects.join(lines.drop("l_linenumber"), "l_orderkey")
        .filter(col("l_suppkey") != col("s_suppkey"))
        .aggregate(["l_orderkey", "l_linenumber", "s_name"], others_late=(is_late, "any"))
        .filter(~col("others_late"))
        .aggregate("s_name", numwait="count")
        .sort(["numwait", "s_name"], reverse=[True, False])
        .limit(100)
    )
