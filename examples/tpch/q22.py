"""Global sales opportunity."""

import pyarrow.compute as pc

from planaria import col

SQL = """
select substring(c_phone, 1, 2) as cntrycode, count(*) as numcust, sum(c_acctbal) as totacctbal
from customer
where substring(c_phone, 1, 2) in ('13', '31', '23', '29', '30', '18', '17')
    and c_acctbal > (
        select avg(c_acctbal)
        from customer
        where c_acctbal > 0
            and substring(c_phone, 1, 2) in ('13', '31', '23', '29', '30', '18', '17'))
    and not exists (select * from orders where o_custkey = c_custkey)
group by cntrycode
order by cntrycode
"""


def query(table):
    customers = (
        table("customer")
        .with_columns(cntrycode=pc.utf8_slice_codeunits(col("c_phone"), 0, 2))
        .filter(col("cntrycode").isin(["13", "31", "23", "29", "30", "18", "17"]))
    )
    usual = customers.filter(col("c_acctbal") > 0).aggregate(None, usual=("c_acctbal", "mean"))
    return (
        customers.join(usual, how="cross")
        .filter(col("c_acctbal") > col("usual"))
        .join(table("orders"), "c_custkey", "o_custkey", how="anti")
        .aggregate("cntrycode", numcust="count", totacctbal=("c_acctbal", "sum"))
        .sort("cntrycode")
    )
