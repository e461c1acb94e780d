import io
import json

import pytest
import soundfile

from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import End
from streamdoa.sinks.page import sounds
from streamdoa.sinks.page.history import EVENTS, KEPT, History
from tests.sinks.script import event, site, tone, tracks


def ask(history, *reports, stream="desk", after=""):
    for report in reports:
        history.write(report)
    news = json.loads(history.news(stream, after))
    return news | {"seqs": [report.get("seq") for report in news["reports"]]}


def test_a_page_gets_the_past_and_then_only_what_is_new():
    history = History()
    first = ask(history, tracks(0), tracks(1), tracks(5, stream="other"))
    second = ask(history, tracks(2), tracks(3), after=first["cursor"])
    assert (first["seqs"], first["reset"]) == ([0, 1], True)
    assert (second["seqs"], second["reset"]) == ([2, 3], False)
    assert ask(history, after=second["cursor"])["seqs"] == []


def test_a_page_that_fell_behind_starts_again_from_a_bounded_past():
    history = History()
    cursor = ask(history, tracks(0))["cursor"]
    news = ask(history, *map(tracks, range(1, KEPT + 10)), after=cursor)
    assert (news["seqs"], news["reset"]) == (list(range(10, KEPT + 10)), True)


@pytest.mark.parametrize("between", [tracks(9), End(stream="desk")])
def test_a_new_run_has_a_new_past(between):
    history = History()
    cursor = ask(history, tracks(0), between)["cursor"]
    news = ask(history, tracks(1), after=cursor)
    assert (news["seqs"], news["reset"]) == ([1], True)


@pytest.mark.parametrize("count", ["", "x", "-1", "9", "9" * 5000])
def test_a_bad_cursor_gets_the_whole_past(count):
    history = History()
    run = ask(history, tracks(0))["cursor"].partition("-")[0]
    assert ask(history, after=f"{run}-{count}")["seqs"] == [0]


def test_the_latest_events_outlast_the_rest_of_the_past():
    events = [event(0.0, id) for id in range(EVENTS + 1)]
    reports = ask(History(), *events, *map(tracks, range(KEPT - 1)))["reports"]
    assert [r["id"] for r in reports if r["type"] == "event"] == list(range(1, EVENTS + 1))


def test_the_oldest_sounds_make_room_and_a_new_run_drops_them_all(monkeypatch):
    monkeypatch.setattr(sounds, "KEPT_BYTES", 30_000)
    history = History(audio=True)
    events = [event(0.0, id, start=id / 2) for id in range(4)]
    news = ask(history, tracks(32), tone(), *events)
    assert news["playable"] == [1, 2, 3]
    assert "audio" not in [report["type"] for report in news["reports"]]
    ask(history, tracks(0))
    assert history.sounds.get("desk", 3) is None


def test_faint_infrasound_is_played_loud_and_fast_enough_to_hear():
    history = History(audio=True)
    ask(history, tracks(32), tone(rate=100), event(0.0))
    samples, rate = soundfile.read(io.BytesIO(history.sounds.get("desk", 1)))
    assert (len(samples), rate, samples.max()) == (90, 8000, pytest.approx(0.7, abs=0.001))


def test_a_page_opens_on_the_site_if_there_is_one():
    assert ask(History(), tracks(0), *site(0), stream="")["stream"] == "site"


def test_the_longest_silent_stream_makes_room():
    names = [f"{number:04}" for number in range(MAX_STREAMS + 1)]
    assert ask(History(), *(tracks(0, stream=name) for name in names))["streams"] == names[1:]
