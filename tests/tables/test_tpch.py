"""The queries of examples/tpch give DuckDB's answers: calmly, with a kill, and in little memory."""

import runpy
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from tables.oracle import assert_rows, rows_of

from support import ROOT, Kill, bits, execute, planaria, run

FOLDER = ROOT / "examples" / "tpch"
NUMBERS = range(1, 23)


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tpch")
    generator = Path(sys.executable).with_name("tpchgen-cli")
    assert execute([generator, "parquet", "-s", "0.01", "-o", folder]).status == 0
    database = duckdb.connect(config={"threads": 1})
    for path in folder.iterdir():
        # Small row groups, so that every block has rows.
        table = pq.read_table(path)
        pq.write_table(table, path, row_group_size=len(table) // 3 + 1)
        database.read_parquet(str(path)).create_view(path.stem)
    return folder, database


def load(number, data):
    folder, database = data
    module = runpy.run_path(str(FOLDER / f"q{number:02}.py"))

    def job(ctx):
        table = module["query"](
            lambda name: ctx.read_parquet(folder / f"{name}.parquet")
        ).to_arrow()
        return table.schema.names, rows_of(table)

    return job, database.sql(module["SQL"]).to_arrow_table()


@pytest.mark.parametrize("number", NUMBERS)
def test_with_and_without_a_kill(number, data):
    job, expected = load(number, data)
    calm = run(job, 2, blocks=3)
    assert_rows(calm.value, expected, ordered=True)
    kill = Kill(number % 2, 2 * calm.report["exchanges"] // 3)
    survived = run(job, 2, [kill], blocks=3)
    assert bits(survived.value) == bits(calm.value)
    assert survived.ways == ["log"]


@pytest.mark.parametrize("number", NUMBERS)
def test_in_little_memory(number, data):
    job, expected = load(number, data)
    assert_rows(run(job, 1, blocks=2, memory="600k").value, expected, ordered=True)


@pytest.mark.long
def test_the_script_on_real_ranks(data, tmp_path):
    options = ["-n", 3, "--kill", "0@200", "--memory", "2M", "--json"]
    done = planaria("run", *options, FOLDER / "run.py", data[0], "-o", tmp_path)
    assert done.status == 0, done.stderr
    assert [failure["rank"] for failure in done.json["failures"]] == [0]
    for number in NUMBERS:
        table = pq.read_table(tmp_path / f"q{number:02}.parquet")
        assert_rows((table.schema.names, rows_of(table)), load(number, data)[1], ordered=True)
