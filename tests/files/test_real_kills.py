import os
from pathlib import Path

from support import planaria


def test_sigkill_inside_every_source_and_every_step_of_writing(tmp_path):
    work, deaths = tmp_path / "work", tmp_path / "deaths"
    deaths.mkdir()
    (work / "parts").mkdir(parents=True)
    (work / "parts" / "part-00099.txt").write_text("from an earlier run\n")
    rows = "".join(f"{n},{n / 7},name {n}\n" for n in range(500))
    (work / "input.csv").write_text("id,share,name\n" + rows)

    script = Path(__file__).with_name("dying_job.py")
    done = planaria("run", "-n", 9, "--blocks", 9, "--json", script, cwd=work)

    assert done.status == 0, done.stderr
    assert len(os.listdir(deaths)) == 8
    assert (done.json["survivors"], done.json["restarts"]) == (1, 0)
    assert sorted(os.listdir(work)) == ["copy.csv", "input.csv", "parts", "table.bin", "table.pq"]
    assert (work / "copy.csv").read_bytes() == (work / "input.csv").read_bytes()
    assert "".join(part.read_text() for part in sorted((work / "parts").iterdir())) == rows
