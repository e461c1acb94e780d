"""Streams whose clocks differ. The source moves, so a wrong alignment gives a wrong place."""

import math
from dataclasses import replace

import pytest

from streamdoa import Fuser
from tests.fusion.world import Array, Source, site_of, updates, warnings

NOON = 1.8e9
WALKER = Source((2, 5), (1.0, 0, 0), voice=1)
TYPES = "positions", "status"


def pair(first, second):
    return [Array("porch", (0, 0), **first), Array("shed", (10, 0), **second)]


def arriving(arrays, seconds, pace=1.0):
    """Each report with when it arrives, after a delay that varies."""
    for array in arrays:
        time = array.began
        for count, report in enumerate(array.hear([WALKER], seconds)):
            time = array.began + report.time if report.type == "tracks" else time
            yield NOON + (time + 0.005 + 0.01 * (count % 4)) / pace, report


def live(arrays, arrivals):
    fuser = Fuser(site_of(arrays), types=TYPES)
    ordered = sorted(arrivals, key=lambda arrival: arrival[0])
    return fuser, [made for now, report in ordered for made in fuser.push(report, now=now)]


def error(report, time):
    (found,) = report.sources
    return math.dist((found.x, found.y), WALKER.at(time)[:2])


def test_files_line_up_by_utc():
    arrays = pair({"origin": NOON + 1.5, "began": 1.5}, {"origin": NOON})
    reports = list(
        Fuser(site_of(arrays), types=TYPES).merge(*(a.hear([WALKER], 4) for a in arrays))
    )
    last = updates(reports)[-1]
    assert last.utc - last.time == pytest.approx(NOON)
    assert error(last, last.time) < 0.1
    assert [array.offset for array in reports[-1].arrays] == [0, 0]
    assert not warnings(reports)


def test_files_that_share_no_time_are_said_to():
    arrays = pair({"origin": NOON}, {"origin": NOON + 86_400})
    reports = list(
        Fuser(site_of(arrays), types=TYPES).merge(*(a.hear([WALKER], 1) for a in arrays))
    )
    assert len(updates(reports)) == 30
    assert warnings(reports) == ["no two streams cover the same time: is the `utc` of one wrong?"]


@pytest.mark.parametrize("wrong", [0.0, 0.7, -300.0, -NOON])
def test_live_hosts_line_up_whatever_their_clocks_say(wrong):
    second = {"live": True, "origin": NOON + 1.1 + wrong, "began": 1.1}
    arrays = pair({"live": True, "origin": NOON}, second)
    _, reports = live(arrays, arriving(arrays, 4))
    last = updates(reports)[-1]
    assert error(last, last.utc - NOON) < 0.1
    offsets = [array.offset for array in [r for r in reports if r.type == "status"][-1].arrays]
    assert offsets == pytest.approx([0, -wrong], abs=0.01)
    assert not warnings(reports)


def test_live_streams_with_no_clock_line_up():
    arrays = pair({"live": True}, {"live": True, "began": 1.1})
    last = updates(live(arrays, arriving(arrays, 4))[1])[-1]
    assert error(last, last.time) < 0.1
    assert last.utc is None


@pytest.mark.parametrize("pace", [1, 40], ids=["real time", "flat out"])
def test_replays_that_start_apart_line_up_by_their_stamps(pace):
    arrays = pair({}, {})
    late = [(now + 1.5, report) for now, report in arriving(arrays[1:], 4, pace)]
    fuser, reports = live(arrays, [*arriving(arrays[:1], 4, pace), *late])
    assert fuser.over
    assert max(error(report, report.time) for report in updates(reports)) < 0.1
    assert len(updates(reports)) == 62


def test_a_silent_live_array_is_not_waited_for():
    arrays = [*pair({"live": True}, {"live": True}), Array("gate", (4, 12), live=True)]
    cut = [(now, r) for now, r in arriving(arrays, 4) if r.stream != "gate" or now < NOON + 1]
    fuser, reports = live(arrays, [(now, r) for now, r in cut if r.type != "end"])
    assert updates(reports)[-1].time > 3.9
    assert warnings(reports) == ["'gate' has fallen silent, and is left out until it is back"]
    (status,) = fuser.wait(NOON + 9)
    assert [array.state for array in status.arrays] == ["stale"] * 3


def test_a_stream_that_begins_again_is_lined_up_anew():
    arrays = pair({"live": True}, {"live": True})
    again = Array("shed", (10, 0), live=True, began=2.5)
    arrivals = [*arriving(arrays[:1], 4), *arriving(arrays[1:], 2), *arriving([again], 4)]
    last = updates(live(arrays, arrivals)[1])[-1]
    assert error(last, last.time) < 0.1
    assert last.sources[0].id == 1


def test_a_live_name_that_matches_no_stream_is_named():
    arrays = pair({"live": True}, {"live": True})
    wrong = [Array("Porch", (0, 0)), arrays[1]]
    _, reports = live(wrong, arriving(arrays, 7))
    assert warnings(reports) == ["no stream is called 'Porch': did you mean 'porch'?"]


def test_a_fuser_that_heard_nothing_blames_no_name():
    fuser = Fuser(site_of(pair({}, {})), types=TYPES)
    assert not warnings(fuser.wait(NOON) + fuser.wait(NOON + 60) + fuser.finish())


def test_recordings_pushed_one_after_the_other_are_warned_of():
    arrays = pair({}, {})
    fuser = Fuser(site_of(arrays), types=TYPES)
    reports = [made for a in arrays for r in a.hear([WALKER], 7) for made in fuser.push(r)]
    assert any("in the order of time" in warning for warning in warnings(reports + fuser.finish()))


@pytest.mark.parametrize("wrong", [{"utc": NOON * 1e9}, {"time": -1e300}, {"utc": math.nan}])
def test_a_stamp_that_is_not_in_seconds_costs_only_its_own_report(wrong):
    arrays = pair({"origin": NOON}, {"origin": NOON})
    heard = [array.hear([WALKER], 1) for array in arrays]
    heard[0][1] = replace(heard[0][1], **wrong)
    reports = list(Fuser(site_of(arrays), types=TYPES).merge(*heard))
    assert sum(len(report.sources) for report in updates(reports)) == 14
    assert warnings(reports) == [
        "a report of 'porch' was not used: its time or utc is not in seconds"
    ]
