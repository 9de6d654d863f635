"""Seats, spares, kills and outages, without ranks."""

import pytest

from planaria.comm import events
from planaria.launcher.hosts.placement import Placement
from planaria.launcher.job import BadOption, Options
from planaria.launcher.kills import Kills
from planaria.launcher.outages import Outages


def after_losing(placement, *names):
    placement.lose(names)
    placement.refill()
    return " ".join(f"{seat.host}{seat.label}" for seat in placement.seats)


@pytest.mark.parametrize(
    ("labels", "ranks"), [("a,a,b,b,c,c", 6), ("a,a,b,b,c,c", 4), ("a,a,b,b,c", None)]
)
def test_a_spare_label_takes_all_the_seats_of_a_lost_one(labels, ranks):
    placement = Placement(Options(ranks, domains=labels, spare_hosts=1))
    assert after_losing(placement) == "a a b b"
    assert after_losing(placement, "a") == "c c b b"
    assert after_losing(placement, "b") == "c c"
    assert placement.settings() == {"PLANARIA_DOMAINS": "c,c"} and placement.short


def test_spare_hosts_keep_the_order_and_the_labels():
    placement = Placement(Options(hosts="p:1,q:2,r:8,s:1", domains="0,1,1", spare_hosts=2))
    assert after_losing(placement, "p") == "r0 q1 q1"
    assert after_losing(placement, "1") == "r0 s1 s1"
    assert after_losing(placement, "r") == "s1 s1"
    placement.spares.append("p")
    assert after_losing(placement) == "p0 s1 s1"


def test_labels_follow_their_host_when_mpirun_puts_its_own_first():
    placement = Placement(Options(hosts="p:1,localhost:1,q:1", domains="0,1,2"))
    placement.local_first = True
    assert after_losing(placement, "q") == "localhost1 p0"


def test_a_program_that_needs_its_width_keeps_it():
    labelled, listed = (
        Placement(Options(**{k: v})) for k, v in [("domains", "a,b,b,c"), ("hosts", "a:1,b:2,c:1")]
    )
    labelled.keep_width = listed.keep_width = True
    assert after_losing(labelled, "b") == "a a c c"
    assert after_losing(listed, "a") == "b b c c"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spare_hosts": 1}, "leaves none to run on"),
        ({"spare_hosts": 2, "hosts": "a,b"}, "leaves none to run on"),
        (
            {"kill_host": ("c@3",), "domains": "a,b"},
            "'c' is no host or label of this job. It has a, b",
        ),
        ({"kill_host": ("a",)}, "write NAME@EXCHANGE"),
        ({"kill_host": ("a@0",)}, "exchanges count from 1"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(BadOption, match=message):
        Kills(Options(**options), Placement(Options(**options)))


def test_a_label_that_is_a_number_is_not_a_rank():
    options = Options(domains="1,0", kill=("1@5", "1@9"), kill_host=("1@9",))
    placement = Placement(options)
    kills, seats = Kills(options, placement), placement.seats
    assert kills.fire("1@5", 1, seats[1]).host is None and kills.end_launch(seats) == []
    assert kills.fire("1@9", 0, seats[0]).host == "1"
    assert [(kill.rank, kill.host) for kill in kills.end_launch(seats)] == [(1, None)]
    assert kills.pending == []


def stage(node, inputs=(1,)):
    return events.Stage(node, "", "", 0, True, False, list(inputs), [], 0, 0, 0, 0)


def test_time_is_lost_until_the_interrupted_stage_has_ended():
    outages = Outages()
    for event in (stage(2), events.StageBegin(4, "")):
        outages.hear(1, 1, event, 5)
    outages.death(1, 0, 10)
    outages.relaunch(1, [0], 11)
    outages.progressed = False
    redone = [events.Resumed("log"), stage(2), events.Resumed("start")]
    for now, event in enumerate(redone, 12):
        outages.hear(2, 1, event, now)
    assert not outages.progressed
    failure = {"rank": 0, "recovered_by": "relaunch"}
    assert outages.complete(1, failure, succeeded=False)["lost_seconds"] is None
    for now, event in enumerate([stage(7, inputs=()), stage(4), stage(6)], 20):
        outages.hear(2, 1, event, now)
    assert outages.progressed
    assert outages.complete(1, failure, False) == failure | {
        "resumed_from": "start",
        "lost_seconds": 11,
    }


def test_a_long_stage_progresses_block_by_block():
    outages, seen = Outages(), []
    for block in (0, 1, 1, 0):
        outages.progressed = False
        outages.were_working_on([(3, block)])
        seen.append(outages.progressed)
    assert seen == [True, True, False, False]
