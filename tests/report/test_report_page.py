"""The page in a real browser."""

import json
import shutil
import time
from pathlib import Path

import pytest
from report.runs import loop_of_stages

from planaria.launcher.reporting.report import write_report
from planaria.launcher.reporting.report.digest import digest
from planaria.launcher.reporting.report.page import page_of, put
from support import planaria

SAMPLE = Path(__file__).with_name("events-v1.jsonl")


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, timeout=120_000)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens the page for some events. It may log no error and load no other file."""
    page, problems, path = browser.new_page(), [], tmp_path / "run.html"
    page.set_default_timeout(90_000)
    page.on("pageerror", problems.append)
    page.on("console", lambda note: note.type == "error" and problems.append(note.text))
    page.on("request", lambda r: r.url.partition("#")[0] == path.as_uri() or problems.append(r.url))

    def show(events=None):
        if events is not None:
            write_report(events, path)
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert not problems


def sample_events():
    return [json.loads(line) for line in SAMPLE.read_text().splitlines()]


def totals(page):
    return dict(
        zip(*(page.locator(f"#totals {t}").all_inner_texts() for t in ("dt", "dd")), strict=True)
    )


def table(page):
    return [row.split("\t") for row in page.locator("#stages tbody tr").all_inner_texts()]


def spot(page, rank, time):
    """Where a rank's row shows a time, in the canvas."""
    where = "([row, time]) => [timeline.x(time), Timeline.TOP + (row + 0.5) * timeline.rowHeight]"
    return dict(zip("xy", page.evaluate(where, [rank, time]), strict=True))


def painted(page, rank, time):
    """The name of the colour that the timeline really has there, if it is a named one."""
    return page.evaluate(
        """({x, y}) => {
            const pixel = [...timeline.pen.getImageData(x, y, 1, 1).data].slice(0, 3);
            const names = ["stage-0", "stage-1", "idle", "interrupted", "recovery", "death"];
            return names.find((name) => timeline.colour(`--${name}`).match(/\\w\\w/g).every(
                (hex, i) => Math.abs(parseInt(hex, 16) - pixel[i]) < 3));
        }""",
        spot(page, rank, time),
    )


def test_figures_and_timeline_of_a_known_run(show):
    page = show(SAMPLE)
    assert page.inner_text("#verdict") == "Finished, surviving 1 rank failure"
    assert totals(page) == {
        "Time": "10 s",
        "Ranks": "2 → 1",
        "Work redone": "1 s",
        "Stopped to recover": "1 s",
        "Stages": "2",
        "Shuffled": "4 KiB",
        "Backed up": "1 KiB",
        "Most memory on a rank": "30 MiB",
    }
    # This log is of a release that measured neither work nor rows.
    assert [[cell for cell in row if cell != "\u2013"] for row in table(page)] == [
        ["#2 shuffle", "1.000 s", "2 s", "1", "4 KiB", "1 KiB", "1.50\u00d7", "20 MiB"],
        ["#4 sum", "4.000 s", "4 s", "2", "30 MiB"],
    ]
    assert page.locator("#incidents li").all_inner_texts() == [
        "5.000 sRank 0 was killed (0@3)",
        "6.000 sRecovered rank 0 by log in 1 s",
    ]
    rows = [[painted(page, rank, time) for time in (0.5, 2, 4.5, 5, 6.5, 8)] for rank in (0, 1)]
    assert rows == [
        ["idle", "stage-1", "interrupted", "death", None, None],
        ["idle", "stage-1", "interrupted", "interrupted", "recovery", "stage-0"],
    ]
    assert [page.locator(f"#dataflow {shape}").count() for shape in ("polygon", "path")] == [1, 1]


def test_pointing_selecting_zooming_sorting_and_filtering(show):
    page = show(SAMPLE)
    page.click("#timeline", position=spot(page, 1, 2))
    assert page.inner_text("#tooltip").startswith("rank 1 on b\n#2 shuffle\n2 s")
    assert page.inner_text("#detail h2") == "#2 shuffle"
    assert "most: 3 KiB on rank 1" in page.inner_text("#detail")
    page.click("#dataflow >> text=#4 sum")
    assert "ran 2 times · reads #2" in page.inner_text("#detail")

    page.drag_and_drop(
        "#timeline", "#timeline", source_position=spot(page, 0, 4), target_position=spot(page, 0, 8)
    )
    assert page.evaluate("[timeline.from, timeline.to]") == pytest.approx([4, 8], abs=0.05)
    page.click("#zoom-all")
    assert page.evaluate("[timeline.from, timeline.to]") == [0, 10]

    page.click("#stages th >> text=Time")
    assert [row[0] for row in table(page)] == ["#4 sum", "#2 shuffle"]
    page.fill("#filter", "GENER")
    assert [row[0] for row in table(page)] == ["#2 shuffle"]


def test_users_text_stays_text(show):
    words = "</script><!--<b>$data ${x} &amp; 'é\" <img src=x>"
    events = sample_events()
    for event in events:
        event.update({name: words for name in ("command", "name", "host", "by") if name in event})
        event.update(operators=[f"{words}!"], error=words, status=1)
    page = show(events)
    page.hover("#timeline", position=spot(page, 1, 2))
    for part in "title error legend incidents dataflow detail stages tooltip".split():  # noqa: SIM905
        assert words in page.text_content(f"#{part}"), part
    assert page.locator("b, img").count() == 0
    assert page.inner_text("#verdict") == "Failed with status 1 after 1 rank failure"


@pytest.mark.parametrize("length", [0, 1, 5])
def test_a_log_that_ends_early(show, length):
    page = show(sample_events()[:length])
    assert "ends early" in page.inner_text("#verdict")
    assert table(page)[0][0] == ("#2 shuffle" if length == 5 else "No stages.")


def large_run(ranks=64, stages=2000):
    """A loop whose second half runs in a second launch, with 16 ranks fewer."""
    for node in range(stages):
        attempt = 1 if node < stages // 2 else 2
        start = 1000 + node / 100 + attempt
        if node == stages // 2:
            for rank in range(ranks - 16, ranks):
                yield {"kind": "death", "rank": rank, "attempt": 1, "time": start - 1}
            yield {
                "kind": "relaunch",
                "reason": "a host was lost",
                "attempt": 1,
                "time": start - 0.9,
            }
            yield {"kind": "resumed", "number": 3, "rank": 0, "attempt": 2, "time": start}
        stage = {"kind": "stage", "node": node, "name": ("scatter", "sum")[node % 2]}
        stage |= {"inputs": [0, node - 1], "recovery_point": node % 2 == 0, "attempt": attempt}
        stage |= {"start": start, "time": start + 0.009, "shuffled": 1000, "rss": 2**26}
        for rank in range(ranks if attempt == 1 else ranks - 16):
            yield stage | {"rank": rank, "received": 1000 + rank * (node == 1234)}
    yield {"kind": "end", "status": 0, "attempt": 2, "time": 1002 + stages / 100}


@pytest.mark.long
def test_a_large_relaunched_run_stays_a_small_page(show, tmp_path):
    page = show(large_run())
    assert page.inner_text("#verdict") == "Finished, surviving 16 rank failures and 1 restart"
    assert (totals(page)["Ranks"], totals(page)["Stages"]) == ("64 → 48", "2,000")
    assert (tmp_path / "run.html").stat().st_size < 4 * 2**20
    assert page.locator("*").count() < 2500
    assert painted(page, 63, 16) is None and painted(page, 63, 10) == "death"

    page.click("#stages th >> text=Skew")
    page.click("#stages tbody tr >> nth=0")
    assert page.inner_text("#dataflow .chosen") == "#1234 scatter"
    assert page.inner_text("#dataflow .outside >> nth=0").startswith("#0 scatter")
    page.click("text=Show in timeline")
    page.hover("#timeline", position=spot(page, 47, 13.3355))
    assert "#1234 scatter" in page.inner_text("#tooltip")
    page.check("#grouped")
    assert [row[0] for row in table(page)] == ["scatter (1,000 stages)", "sum (1,000 stages)"]


def test_a_real_run_in_which_rank_0_is_killed(show, tmp_path):
    (tmp_path / "job.py").write_text(
        "import planaria\n"
        "with planaria.Context() as ctx:\n"
        "    ring = ctx.shards(int)\n"
        "    for _ in range(4):\n"
        "        ring = ring.exchange(lambda _: {0: bytes(500), 11: bytes(500)}, name='pass on')\n"
        "    ring.gather(len)\n"
    )
    options = ["-n", 3, "--kill", "0@3", "--json", "--report", tmp_path / "run.html"]
    done = planaria("run", *options, tmp_path / "job.py")
    assert done.status == 0 and done.json["failures"][0]["recovered_by"] == "log"
    page = show()
    assert totals(page)["Ranks"] == "3 → 2"
    assert "Rank 0 was killed (0@3)" in page.inner_text("#incidents")
    assert "Recovered rank 0 by log" in page.inner_text("#incidents")
    assert len([row for row in table(page) if "pass on" in row[0]]) == 4
    assert "The interrupted stage ended" in page.inner_text("#findings")
    assert page.locator("#dataflow polygon").count() == 4


def test_findings_operators_and_waiting_of_a_real_run(show, tmp_path):
    (tmp_path / "job <b>.py").write_text(
        "import time, planaria\n"
        "with planaria.Context(blocks=2) as ctx:\n"
        "    numbers = ctx.generate(2000)\n"
        "    slow = numbers.map(lambda n: time.sleep(1.5 * (n == 1999)) or n)\n"
        "    slow.filter(lambda n: n % 4 == 0).sum()\n"
    )
    done = planaria("run", "-n", 2, "--report", tmp_path / "run.html", tmp_path / "job <b>.py")
    assert done.status == 0, done.stderr
    page = show()
    (finding,) = page.locator("#findings li").all_inner_texts()
    assert finding.startswith(f"Rank 1 held up #4 sum (mostly map, {tmp_path}/job <b>.py, line 4)")
    rows = [row.split("\t") for row in page.locator("#operators tbody tr").all_inner_texts()]
    assert [(row[0].split()[0], row[1], row[3]) for row in rows] == [
        ("generate(2000)", "job <b>.py:3", "2,000"),
        ("map", "job <b>.py:4", "2,000"),
        ("filter", "job <b>.py:5", "500"),
        ("sum", "job <b>.py:5", "\u2013"),
    ]
    assert table(page)[0][6:8] == ["2,000", "500"] and page.locator("b").count() == 0
    middle = page.evaluate("(run.stages[0].start + run.stages[0].end) / 2")
    assert [painted(page, rank, middle) for rank in (0, 1)] == [None, "stage-0"]
    page.hover("#timeline", position=spot(page, 0, middle))
    assert "waiting 1." in page.inner_text("#tooltip")
    assert not page.is_visible("#live")


def test_the_page_of_a_running_job_reloads_and_keeps_its_place(show, tmp_path):
    (tmp_path / "job.py").write_text(
        "import os, time, planaria\n"
        "def wait(name):\n"
        "    while not os.path.exists(name): time.sleep(0.02)\n"
        "with planaria.Context() as ctx:\n"
        "    ctx.generate(5).size()\n"
        "    ctx.generate(1).map(lambda _: wait('first')).size()\n"
        "    ctx.generate(1).map(lambda _: wait('second')).take(1)\n"
    )

    def watch(process):
        while not (tmp_path / "run.html").exists():
            assert process.poll() is None
            time.sleep(0.05)
        page = show()
        page.wait_for_selector("#verdict >> text=Running: #5 size")
        page.click("#dataflow >> text=#2 size")
        page.fill("#filter", "generate(5)")
        (tmp_path / "first").touch()
        page.wait_for_selector("#verdict >> text=Running: #8 take")
        (tmp_path / "second").touch()
        page.wait_for_selector("#verdict >> text=Finished without failures")
        assert page.inner_text("#detail h2") == "#2 size" and len(table(page)) == 1
        assert not page.is_visible("#live")

    done = planaria("run", "-n", 2, "--report", "run.html", "job.py", cwd=tmp_path, meanwhile=watch)
    assert done.status == 0, done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"job.py", "run.html", "first", "second"}


def test_a_page_that_is_no_longer_rewritten_says_so(show, tmp_path):
    put(page_of(digest(sample_events()[:5]) | {"reload": 2}), tmp_path / "run.html")
    page = show()
    assert page.inner_text("#verdict") == "Running: #2 shuffle" and not page.inner_text("#stale")
    page.clock.set_system_time(time.time() + 600)
    page.wait_for_selector("#stale >> text=may have been killed")


@pytest.mark.long
def test_a_thousand_ranks_and_ten_thousand_stages_stay_a_small_page(show, tmp_path):
    page = show(loop_of_stages(1000, 10_000, thinned=True))
    assert (totals(page)["Ranks"], totals(page)["Stages"]) == ("1000", "10,000")
    assert (tmp_path / "run.html").stat().st_size < 8 * 2**20
    assert page.locator("*").count() < 4000
    assert page.inner_text("#findings li >> nth=0").startswith("Rank 777 held up #5000 sum")
    assert "on rank 777" in page.inner_text("#detail")
