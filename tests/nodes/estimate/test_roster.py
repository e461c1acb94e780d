"""Names and expiry, on a made-up clock."""

from streamdoa.limits import MAX_STREAM_NAME, MAX_STREAMS
from streamdoa.nodes.estimate.roster import EXPIRE, Roster
from streamdoa.wire.frames import encode_header
from tests.pipeline import ending, messages, scene


def admit(roster, stream, run="run", clock=None):
    return roster.admit(messages(scene(40)[:1], stream, run, clock)[0], 0)


def drain(roster, queue):
    ends = [queue.next_job(0, spectra=False).end for _ in range(len(queue))]
    return ends[-1], roster.retire(queue)


def test_a_silent_stream_expires_unless_its_producer_says_that_it_lives():
    roster = Roster()
    silent, _ = admit(roster, "silent"), admit(roster, "idle")
    for _ in range(2):
        assert roster.expire() == []
        roster.listened(0.6 * EXPIRE)
        roster.admit([encode_header("idle", "idle", "run")], 0)
    assert roster.expire() == [silent]
    assert drain(roster, silent) == ("expired", True)
    assert roster.status().streams == ("idle",)
    assert admit(roster, "silent").name == "silent"


def test_streams_over_the_limit_are_rejected_until_one_ends():
    roster = Roster()
    for number in range(MAX_STREAMS):
        admit(roster, str(number))
    assert admit(roster, "more") is None
    assert roster.status().rejected == 1
    assert drain(roster, roster.admit(ending("7"), 0)) == ("finished", True)
    assert admit(roster, "more").name == "more"


def test_a_second_live_producer_gets_the_name_once_the_first_is_silent():
    roster = Roster()
    queue = admit(roster, "desk", "first", clock=0)
    assert admit(roster, "desk", "second", clock=0) is None
    assert roster.admit(ending("desk", "third"), 0) is None
    roster.listened(1)
    assert admit(roster, "desk", "second", clock=0) is queue
    assert admit(roster, "desk", "first", clock=0) is None
    assert queue.rejected == 2


def test_further_replays_of_a_name_are_numbered_within_the_limit():
    roster, long = Roster(), "x" * MAX_STREAM_NAME
    assert [admit(roster, "a", run).name for run in "1232"] == ["a", "a~2", "a~3", "a~2"]
    assert [admit(roster, long, run).name for run in "12"] == [long, long[:-2] + "~2"]


def test_a_flood_of_bad_messages_is_counted_in_full_but_logged_once(caplog):
    roster = Roster()
    for _ in range(100):
        roster.admit([b"?"], 0)
    status = roster.status()
    assert (status.rejected, len(status.warnings), len(caplog.records)) == (100, 1, 1)
