"""The tutorial on a laptop. tests/cluster/test_session.py submits it."""

import pytest
from session import tutorial

from support import execute


@pytest.mark.long
def test_as_far_as_the_cluster(tmp_path):
    tutorial.follow_steps_1_and_2(tmp_path)
    (tmp_path / "test_delays.py").write_text(tutorial.TEST)
    tested, rehearsed = (execute(tutorial.as_typed(line), cwd=tmp_path) for line in tutorial.LAPTOP)
    assert "1 passed" in tested.stdout, tested.stdout
    assert rehearsed.status == 0 and "host b was lost" in rehearsed.stderr, rehearsed.stderr
    assert "The loss of b" in (tmp_path / "run.html").read_text()
    tutorial.take_result(tmp_path)

    (tmp_path / "delays.py").write_text(tutorial.SCRIPT.replace("rng(row.route)", "rng()"))
    assert "1 failed" in execute(tutorial.as_typed(tutorial.LAPTOP[0]), cwd=tmp_path).stdout
