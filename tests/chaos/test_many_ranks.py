import pytest

from support import planaria


@pytest.mark.long
def test_64_real_ranks_with_kills(tmp_path):
    graph = tmp_path / "graph.txt"
    assert (
        planaria("generate", "rmat", "--vertices", 20_000, "--degree", 10, "-o", graph).status == 0
    )
    job = ["pagerank", graph, "--blocks", 64, "--iterations", 20, "--json"]
    assert planaria(*job, "-n", 2, "-o", tmp_path / "few.tsv").status == 0
    kills = ["--kill", "0@12", "--kill", "33@30", "--kill", "63@48"]
    done = planaria(*job, "-n", 64, *kills, "-o", tmp_path / "many.tsv", timeout=900)
    assert [failure["recovered_by"] for failure in done.json["failures"]] == ["log"] * 3
    assert done.json["survivors"] == 61
    assert (tmp_path / "many.tsv").read_bytes() == (tmp_path / "few.tsv").read_bytes()
