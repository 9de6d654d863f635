import operator
import os
import shutil
import sys
import types
from collections import Counter
from pathlib import Path

import pytest

from planaria import InputError, Shards
from planaria.framework.engine.durable import format_1
from support import Kill, run

FIXTURE = Path(__file__).with_name("checkpoint-v1")
probe = sys.modules["resume_probe"] = types.ModuleType("resume_probe")


@pytest.fixture(autouse=True)
def rounds_computed(monkeypatch):
    monkeypatch.setenv("PLANARIA_IDENTITY", '{"script": "test", "arguments": ["a"]}')
    probe.rounds = Counter()
    return probe.rounds


def advance(number):
    def send(value, index):
        sys.modules["resume_probe"].rounds[number] += 1
        return {(index + 1) % 4: value * 0.75, (index + 2) % 4: value / 3}

    return send


def job(ctx, stop_after=None, every=3):
    values, totals = ctx.shards(lambda index: index + 1.0), []
    for number in range(8):
        values = values.exchange(advance(number), ctx.shards(int))
        values = values.map(lambda inbox: sum(inbox.values()))
        if every and number % every == every - 1:
            values.checkpoint()
        totals.append(values.reduce(float, operator.add))
        if number == stop_after:
            return None
    return totals, values.gather()


def expected():
    values, totals = [1.0, 2.0, 3.0, 4.0], []
    for _ in range(8):
        values = [values[b - 1] * 0.75 + values[b - 2] / 3 for b in range(4)]
        totals.append(sum(values))
    return pytest.approx(totals), pytest.approx(values)


def interrupted(folder, ranks=4, every=3, **options):
    run(lambda ctx: job(ctx, 6, every), ranks, blocks=4, checkpoint_dir=folder, **options)
    probe.rounds.clear()


@pytest.mark.parametrize("ranks", [1, 3, 6])
def test_four_ranks_resume_on_any_number(tmp_path, rounds_computed, ranks):
    clean = run(job, 4, blocks=4).value
    interrupted(tmp_path)
    assert run(job, ranks, checkpoint_dir=tmp_path, resume=True).value == clean == expected()
    assert sorted(rounds_computed) == [6, 7]


def test_format_1_still_opens(tmp_path, rounds_computed):
    shutil.copytree(FIXTURE, tmp_path / "c")
    for path in [tmp_path / "c", *(tmp_path / "c").rglob("*")]:
        path.chmod(0o700)
    assert run(job, 3, checkpoint_dir=tmp_path / "c", resume=True).value == expected()
    assert sorted(rounds_computed) == [6, 7]


@pytest.mark.parametrize("labels", [{"swap": "exchange"}, {}], ids=["listed", "forgotten"])
def test_format_1_opens_after_a_stage_is_renamed(tmp_path, monkeypatch, capsys, labels):
    shutil.copytree(FIXTURE, tmp_path / "c")
    for path in [tmp_path / "c", *(tmp_path / "c").rglob("*")]:
        path.chmod(0o700)
    monkeypatch.setitem(Shards.exchange.__kwdefaults__, "name", "swap")
    monkeypatch.setattr(format_1, "LABELS", labels)
    assert run(job, 3, checkpoint_dir=tmp_path / "c", resume=True).value == expected()
    assert min(probe.rounds) == (6 if labels else 0)
    assert ("computed again" in capsys.readouterr().err) != bool(labels)


def test_checkpoints_by_time_need_no_call(tmp_path, rounds_computed):
    interrupted(tmp_path, every=None, checkpoint_seconds=0)
    outcome = run(lambda ctx: job(ctx, every=None), 3, checkpoint_dir=tmp_path, resume=True)
    assert outcome.value == expected() and sorted(rounds_computed) == [7]
    assert len(list(tmp_path.glob("*/manifest-*"))) == 2


@pytest.mark.parametrize("damage", ["cut", "flip", "remove", "manifest"])
def test_a_torn_checkpoint_falls_back_to_the_one_before(tmp_path, rounds_computed, damage):
    interrupted(tmp_path)
    pattern = "*/manifest-*" if damage == "manifest" else "*/block-*-0"
    newest = max(tmp_path.glob(pattern), key=lambda path: (len(path.name), path.name))
    data = newest.read_bytes()
    if damage == "remove":
        newest.unlink()
    else:
        newest.write_bytes(data[:-9] if damage == "cut" else data[:-20] + b"\xaa" + data[-19:])
    assert run(job, 3, checkpoint_dir=tmp_path, resume=True).value == expected()
    assert sorted(rounds_computed) == [3, 4, 5, 6, 7]


def test_resuming_with_no_checkpoint_starts_afresh(tmp_path):
    assert run(job, 2, blocks=4, checkpoint_dir=tmp_path / "new", resume=True).value == expected()


def test_a_kill_at_any_exchange_of_writing_or_resuming(tmp_path):
    options = {"blocks": 4, "checkpoint_dir": tmp_path / "writing"}
    for exchange in range(1, run(lambda ctx: job(ctx, 3), 3, **options).report["exchanges"]):
        shutil.rmtree(tmp_path / "writing")
        run(lambda ctx: job(ctx, 3), 3, [Kill(0, exchange)], **options)
        probe.rounds.clear()
        assert run(job, 3, [Kill(0, exchange)], resume=True, **options).value == expected()
        assert 3 in probe.rounds
        assert probe.rounds[0] == 0


def test_another_job_is_refused_with_the_reason(tmp_path, monkeypatch):
    interrupted(tmp_path)
    options = {"checkpoint_dir": tmp_path, "resume": True}
    with pytest.raises(InputError, match="it had 4 blocks, not 5"):
        run(job, blocks=5, **options)
    with pytest.raises(InputError, match="builds another plan"):
        run(lambda ctx: job(ctx, every=2), **options)
    monkeypatch.setenv("PLANARIA_IDENTITY", '{"script": "test", "arguments": ["b"]}')
    with pytest.raises(InputError, match=r"it had arguments \['a'\], and this one has \['b'\]"):
        run(job, **options)
    monkeypatch.setenv("PLANARIA_IDENTITY", '{"script": "other", "arguments": ["a"]}')
    with pytest.raises(InputError, match="its script was different"):
        run(job, checkpoint_dir=tmp_path)


def test_a_changed_input_is_refused(tmp_path):
    text = tmp_path / "input.txt"
    text.write_text("a\nb\n")
    lines = lambda ctx: ctx.read_lines(text).checkpoint().all_gather()  # noqa: E731
    options = {"checkpoint_dir": tmp_path / "c", "resume": True}
    assert run(lines, **options).value == run(lines, **options).value == ["a", "b"]
    text.write_text("a\nb\nc\n")
    with pytest.raises(InputError, match=r"the input .*input\.txt has changed"):
        run(lines, **options)


@pytest.mark.parametrize("pattern", ["*/block-*", "*/journal-*", "context-1", ""])
def test_what_another_user_can_write_is_not_loaded(tmp_path, pattern):
    interrupted(tmp_path)
    assert all(path.stat().st_mode & 0o077 == 0 for path in tmp_path.rglob("*"))
    for path in tmp_path.glob(pattern) if pattern else [tmp_path]:
        path.chmod(0o777)
    with pytest.raises(InputError, match="can write to it"):
        run(job, checkpoint_dir=tmp_path, resume=True)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_another_users_file_is_not_loaded(tmp_path):
    interrupted(tmp_path)
    os.chown(next(tmp_path.glob("*/journal-*")), 12345, -1)
    with pytest.raises(InputError, match="belongs to another user"):
        run(job, checkpoint_dir=tmp_path, resume=True)
