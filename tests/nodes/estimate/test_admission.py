"""Names and expiry, on a made-up clock."""

from streamdoa.limits import MAX_STREAM_NAME, MAX_STREAMS
from streamdoa.nodes.estimate.admission import EXPIRE, Admission
from streamdoa.wire.frames import encode_header
from tests.pipeline import ending, messages, scene


def admit(admission, stream, run="run", clock=None):
    return admission.admit(messages(scene(40)[:1], stream, run, clock)[0], 0)


def drain(admission, backlog):
    ends = [backlog.next_job(0).end for _ in range(len(backlog))]
    return ends[-1], admission.retire(backlog)


def test_a_silent_stream_expires_unless_its_producer_says_that_it_lives():
    admission = Admission()
    silent, _ = admit(admission, "silent"), admit(admission, "idle")
    for _ in range(2):
        assert admission.expire() == []
        admission.listened(0.6 * EXPIRE)
        admission.admit([encode_header("idle", "idle", "run")], 0)
    assert admission.expire() == [silent]
    assert drain(admission, silent) == ("expired", True)
    assert admission.status().streams == ("idle",)
    assert admit(admission, "silent").name == "silent"


def test_streams_over_the_limit_are_rejected_until_one_ends():
    admission = Admission()
    for number in range(MAX_STREAMS):
        admit(admission, str(number))
    assert admit(admission, "more") is None
    assert admission.status().rejected == 1
    assert drain(admission, admission.admit(ending("7"), 0)) == ("finished", True)
    assert admit(admission, "more").name == "more"


def test_a_second_live_producer_gets_the_name_once_the_first_is_silent():
    admission = Admission()
    backlog = admit(admission, "desk", "first", clock=0)
    assert admit(admission, "desk", "second", clock=0) is None
    assert admission.admit(ending("desk", "third"), 0) is None
    admission.listened(1)
    assert admit(admission, "desk", "second", clock=0) is backlog
    assert admit(admission, "desk", "first", clock=0) is None
    assert backlog.rejected == 2


def test_further_replays_of_a_name_are_numbered_within_the_limit():
    admission, long = Admission(), "x" * MAX_STREAM_NAME
    assert [admit(admission, "a", run).name for run in "1232"] == ["a", "a~2", "a~3", "a~2"]
    assert [admit(admission, long, run).name for run in "12"] == [long, long[:-2] + "~2"]


def test_a_flood_of_bad_messages_is_counted_in_full_but_logged_once(caplog):
    admission = Admission()
    for _ in range(100):
        admission.admit([b"?"], 0)
    status = admission.status()
    assert (status.rejected, len(status.warnings), len(caplog.records)) == (100, 1, 1)
