"""Station archives and their events, with the jobs run in this process."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

from streamdoa.nodes.batch import plan_jobs, write_event_table
from streamdoa.settings.batch import BatchSettings
from tests.producers.recording.stations.archive import RATE, SITE, arriving, records, sac
from tests.support import apart

MIDNIGHT = 1_497_139_200  # as 10 June 2017, day 161, ends
HALF = 4800  # samples on each side of it: four minutes
BLASTS = [(-160, 20, 40), (-25, 50, 200), (150, 20, 120)]  # start and length in seconds, azimuth


def recorded():
    rng = np.random.default_rng(0)
    seconds = np.arange(-HALF, HALF) / RATE
    sound = rng.standard_normal((2 * HALF, 4))
    for start, length, azimuth in BLASTS:
        on = (seconds >= start) & (seconds < start + length)
        sound += arriving(6 * on * rng.standard_normal(2 * HALF), azimuth)
    return (100 * sound).astype(np.int32)


COUNTS = recorded()


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("streamdoa.nodes.batch.excerpt.MAX_EVENT_FRAMES", 0)  # a short margin
    Path("site.toml").write_text(f"positions = {[list(xy) for xy in SITE.values()]}")


def save(name, data):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    with open(name, "ab") as file:
        file.write(data)


def archive(name, lacks=None):
    """Each station's two days, whose last record runs a little past midnight, as files `name`."""
    for n, station in enumerate(SITE):
        for day, first, stop in [(161, 0, HALF + 60 + n), (162, HALF + 60 + n, 2 * HALF)]:
            values, at = COUNTS[first:stop, n], first - HALF
            if (station, day) == lacks:
                continue
            if name.endswith(".sac"):
                data = sac(station, values, start=MIDNIGHT, b=at / RATE)
            else:
                data = b"".join(records(station, values, at, start=MIDNIGHT))
            save(name.format(station=station, day=day), data)


def plan(**settings):
    given = {"paths": ["in"], "array": "site.toml", "out": "out", "format": "events"}
    return plan_jobs(BatchSettings.parse(given | {"band": (0.5, 3)} | settings))


def finish(**settings):
    """The rows of the table of events, and the warnings."""
    jobs, finished, refused = plan(**settings)
    outcomes = [job.run() for job in jobs]
    assert not refused
    assert not any(outcome.error for outcome in outcomes)
    table = write_event_table(finished + jobs)
    return rows(table) if table else [], [w for outcome in outcomes for w in outcome.warnings]


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def assert_blasts(events):
    assert len(events) == len(BLASTS)
    for event, (start, length, azimuth) in zip(events, BLASTS, strict=True):
        assert float(event["utc"]) - MIDNIGHT == pytest.approx(start, abs=6)
        assert float(event["end"]) - float(event["start"]) == pytest.approx(length, abs=10)
        assert apart(float(event["azimuth"]), azimuth) < 2


SDS = "in/2017/XX/{station}/BDF.D/XX.{station}..BDF.D.2017.{day}"


@pytest.mark.parametrize(
    ("name", "settings", "streams"),
    [
        (SDS, {}, ["2017-06-10", "2017-06-10", "2017-06-11"]),
        (
            "in/{day}/{station}.sac",
            {"array": None, "format": "raven"},
            ["2017-06-10"] * 2 + ["2017-06-11"],
        ),
        ("in/{day}.mseed", {"format": "audacity"}, ["161", "161", "162"]),
    ],
)
def test_an_event_across_midnight_is_one_event(name, settings, streams):
    archive(name)
    events, warnings = finish(**settings)
    assert_blasts(events)
    assert [event["stream"] for event in events] == streams
    assert float(events[2]["start"]) == pytest.approx(150, abs=9)  # counted from its own day
    assert not warnings
    assert not plan(**settings).jobs
    assert finish(**settings)[0] == events


def test_a_sensor_that_lacks_a_day_is_left_out_and_its_file_redoes_both(tmp_path):
    archive(SDS, lacks=("D", 162))
    events, warnings = finish()
    assert_blasts(events)
    assert any("a gap in XX.D..BDF from 2017-06-11 00:00:0" in warning for warning in warnings)
    values = COUNTS[HALF + 63 :, 3]
    save(SDS.format(station="D", day=162), b"".join(records("D", values, 63, start=MIDNIGHT)))
    assert [job.result for job in plan().jobs] == ["2017-06-10.events.csv", "2017-06-11.events.csv"]


def test_the_days_tracks_meet_with_no_row_lost_or_repeated():
    archive(SDS)
    finish(format="jsonl")
    times = [
        report["utc"]
        for day in sorted(Path("out").glob("*.jsonl"))
        for report in map(json.loads, day.read_text().splitlines())
        if report["type"] == "tracks"
    ]
    assert times[-1] - times[0] > 460
    assert np.ptp(np.diff(times)) < 1e-3
    assert not os.path.exists("out/events.csv")


def test_clips_are_kept_by_day_and_replaced_when_it_is_redone():
    archive(SDS)
    finish(audio="clips")
    Path("clips/2017-06-10/mine.wav").write_text("a user's own")
    os.remove("out/2017-06-10.events.csv")
    finish(audio="clips")
    listed = list(map(json.loads, Path("clips/2017-06-10/events.jsonl").read_text().splitlines()))
    assert [round(event["azimuth"], -1) for event in listed] == [40, 200]
    kept = {"events.jsonl", "mine.wav", *(event["file"] for event in listed)}
    assert set(os.listdir("clips/2017-06-10")) == kept
    assert len(list(Path("clips/2017-06-11").glob("*.wav"))) == 1


def test_copies_of_one_time_in_different_folders_stay_apart():
    archive("in/raw/{station}.{day}.sac")
    archive("in/filtered/{station}.{day}.sac")
    names = [job.name.as_posix() for job in plan(array=None).jobs]
    assert names == [f"{kind}/2017-06-1{day}" for kind in ("filtered", "raw") for day in "01"]


def test_a_tree_of_other_stations_and_channels_is_passed_over():
    archive(SDS)
    save("in/other", b"".join(records("FAR", COUNTS[:500, 0], start=MIDNIGHT + 10**6)))
    save("in/health", b"".join(records("A", COUNTS[:500, 0], rate=1.0, channel="LKO")))
    Path("site.csv").write_text("".join(f"{name},{x},{y}\n" for name, (x, y) in SITE.items()))
    jobs = plan(array="site.csv", traces=["*.BDF"]).jobs
    assert [len(job.excerpt.parts) for job in jobs] == [8, 8]
