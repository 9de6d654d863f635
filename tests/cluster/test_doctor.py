import json

from support import MPIRUN, planaria


def findings(done):
    assert done.json["status"] == done.status
    return {finding["topic"]: finding for finding in json.loads(done.stdout)["findings"]}


def fake_mpirun(folder, body):
    path = folder / "mpirun"
    path.write_text(f'#!/bin/bash\n[ "$1" = --version ] && exec "{MPIRUN}" --version\n{body}\n')
    path.chmod(0o700)
    return path


def test_the_bundled_mpi_survives_a_kill_in_place(tmp_path):
    done = planaria("doctor", "-n", 2, env={"PLANARIA_CHECKPOINT_DIR": str(tmp_path)})
    assert (done.status, done.stderr) == (0, "")
    assert "Open MPI" in done.stdout and "recovered in place" in done.stdout.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


def test_an_mpi_that_only_claims_ulfm_is_found_out(tmp_path):
    without_ulfm = (
        'for word; do shift; [[ $word = --with-ft || $word = ulfm ]] || set -- "$@" "$word"; done\n'
        f'exec "{MPIRUN}" "$@"'
    )
    done = planaria("doctor", "-n", 2, "--json", "--mpirun", fake_mpirun(tmp_path, without_ulfm))
    kill = findings(done)["kill"]
    assert (done.status, kill["level"]) == (0, "note")
    assert "relaunched" in kill["found"] and "claims ULFM" in kill["advice"]


def test_an_mpi_that_cannot_start_fails_with_its_own_words(tmp_path):
    broken = fake_mpirun(tmp_path, "echo '[host:1] no fabric found' >&2; exit 1")
    done = planaria("doctor", "--json", "--mpirun", broken)
    start = findings(done)["start"]
    assert (done.status, start["level"]) == (1, "failed") and "no fabric found" in start["found"]


def test_a_missing_mpi_fails(tmp_path):
    done = planaria("doctor", "--json", "--mpirun", tmp_path / "absent")
    assert (done.status, findings(done)["mpirun"]["level"]) == (1, "failed")


def test_ranks_that_always_die_in_start_up_show_what_mpi_said(tmp_path):
    dying = fake_mpirun(tmp_path, "echo '[host:1] out of locked memory' >&2; exit 137")
    done = planaria("doctor", "--json", "--mpirun", dying)
    assert done.status == 1 and "out of locked memory" in findings(done)["start"]["found"]
