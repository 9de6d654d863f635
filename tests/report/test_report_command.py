"""`planaria report`: what it reads, and what it refuses."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from planaria.cli.app import app
from planaria.launcher.reporting.report import write_report
from planaria.launcher.reporting.report.digest import digest

SAMPLE = Path(__file__).with_name("events-v1.jsonl").read_text()
LINES = SAMPLE.splitlines(keepends=True)


def report(folder, content, output="run.html"):
    (folder / "events").write_bytes(content if isinstance(content, bytes) else content.encode())
    return CliRunner().invoke(app, ["report", str(folder / "events"), "-o", str(folder / output)])


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        SAMPLE.rstrip(),
        SAMPLE + '{"kind": "sta',
        SAMPLE.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE + '{"kind": "from a later version", "time": 1002}\n',
    ],
    ids=["plain", "no last newline", "torn", "windows", "utf-16", "unknown kind"],
)
def test_the_page_is_that_of_the_events(tmp_path, content):
    write_report([json.loads(line) for line in LINES], tmp_path / "expected.html")
    assert report(tmp_path, content).exit_code == 0
    assert (tmp_path / "run.html").read_text() == (tmp_path / "expected.html").read_text()


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "line 1: the file is empty"),
        ("1 2\n3 4\n", "line 1: expected a JSON object"),
        (b"\x1f\x8b\x08\xff", "line 1: expected a JSON object"),
        ("".join(LINES[1:]), "line 1: the log's first line is missing"),
        (SAMPLE.replace('"version": 1', '"version": 2'), "line 1: the log has version 2"),
        ("".join([*LINES[:3], "{oops\n", *LINES[3:]]), "line 4: expected a JSON object"),
        (SAMPLE.replace("job", "jöb").encode("cp1252"), "line 1: this is not UTF-8"),
        (SAMPLE + SAMPLE, "line 17: a second log"),
    ],
    ids=["empty", "a graph", "binary", "headless", "newer", "damaged", "cp1252", "two logs"],
)
def test_a_bad_log_is_refused_and_the_old_page_stays(tmp_path, content, message):
    (tmp_path / "run.html").write_text("old")
    result = report(tmp_path, content)
    assert result.exit_code == 2 and f"events, {message}" in result.output
    assert (tmp_path / "run.html").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "output, message", [("events", "would replace the log"), ("no/run.html", "does not exist")]
)
def test_a_bad_output_is_refused(tmp_path, output, message):
    result = report(tmp_path, SAMPLE, output)
    assert result.exit_code == 2 and message in result.output
    assert (tmp_path / "events").read_text() == SAMPLE


def test_no_odd_field_stops_the_report():
    events = [json.loads(line) for line in LINES]
    for event in events:
        for name in list(event):
            for odd in (None, "x", [{}], float("nan"), -1e300):
                others = [other for other in events if other is not event]
                data = digest([*others, event | {name: odd}])
                assert "NaN" not in json.dumps(data) and len(data["stages"]) >= 2


def test_a_recovery_that_goes_down_the_ladder_is_one_incident():
    events = [json.loads(line) for line in LINES]
    events.append(events[12] | {"by": "store", "start": 1008.0, "time": 1008.0})
    (recovery,) = (i for i in digest(events)["incidents"] if i["kind"] == "recovery")
    assert recovery == {
        "kind": "recovery",
        "time": 6,
        "end": 7,
        "text": "Recovered rank 0 by store",
    }
