"""Join web server logs with a table of users: requests and bytes served for each country.

The logs are in the Common Log Format. The CSV file has the columns ``user`` and ``country``.

    planaria run -n 4 examples/log_join.py users.csv 'logs/access*.gz'
"""

import argparse
import re

import planaria

REQUEST = re.compile(r'\S+ \S+ (?P<user>\S+) \[.*?\] ".*?" \d{3} (?P<bytes>\d+|-)')

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("users")
parser.add_argument("logs", nargs="+")
args = parser.parse_args()


def parse(line: str) -> dict | None:
    match = REQUEST.match(line)
    return match and {"user": match["user"], "bytes": int(match["bytes"].replace("-", "0"))}


with planaria.Context() as ctx:
    parsed = ctx.read_lines(args.logs).map(parse).cache()
    users = ctx.read_csv(args.users, types={"user": str, "country": str})
    totals = (
        parsed.filter(bool)
        .inner_join(users, "user", "user")
        .reduce_by_key("country", {"requests": "count", "bytes": "sum"})
    )
    for row in totals.sort("country").all_gather():
        ctx.print(*row, sep="\t")
    ctx.print("lines skipped:", parsed.filter(lambda request: request is None).size())
