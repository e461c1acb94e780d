"""miniSEED from a pipe that stays open."""

import os
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdoa.arrays.load import load_array
from streamdoa.producers.recording import open_recording
from streamdoa.settings.recording import RecordingSettings
from tests.producers.recording.stations.archive import COUNTS, SITE, in_turn, placed, warnings_of
from tests.support import wait_until

UNNAMED = load_array(list(SITE.values()))
NAMED = type(UNNAMED)(UNNAMED.positions, names=tuple(SITE))
LONG = np.tile(COUNTS, (3, 1))  # ten minutes, in rounds of five seconds


@pytest.fixture(autouse=True)
def short_pause(monkeypatch):
    monkeypatch.setattr("streamdoa.producers.recording.stations.live.PAUSE", 0.08)


class Feed:
    def __init__(self, pipe):
        self.blocks, self._pipe = [], pipe

    def send(self, records):
        self._pipe.write(b"".join(records))

    def wait_for(self, sample):
        """Until the samples up to this one have come out."""
        ends = lambda: (block.sample + len(block.samples) for block in list(self.blocks))  # noqa: E731
        wait_until(lambda: max(ends(), default=0) >= sample, 20, f"sample {sample}")


@contextmanager
def feeding(path, array):
    def follow():
        with open_recording([path], RecordingSettings(), None, array) as recording:
            for block in recording.blocks():
                feed.blocks.append(block)

    os.mkfifo(path)
    reader = threading.Thread(target=follow, daemon=True)
    reader.start()
    with open(path, "wb", 0) as pipe:
        yield (feed := Feed(pipe))
    reader.join()


def test_samples_come_out_as_soon_as_every_sensor_has_sent_them(tmp_path):
    parts = in_turn()
    with feeding(tmp_path / "pipe", UNNAMED) as feed:
        feed.send(parts[:8])
        feed.wait_for(200)
        feed.send([parts[11], parts[9], parts[8], parts[10][:100]])
        feed.send([parts[10][100:]])
        feed.wait_for(300)
        feed.send(parts[8:])
        feed.wait_for(4000)
    assert_array_equal(placed(feed.blocks), COUNTS)
    assert not warnings_of(feed.blocks)


def test_a_sensor_that_lags_and_records_out_of_order_lose_nothing(tmp_path):
    parts = in_turn(LONG)
    late = dict.fromkeys(range(9, len(parts), 4), 4 * 15) | {50: 30, 203: 17}  # B by 75 s
    order = sorted(range(len(parts)), key=lambda n: n + late.get(n, 0))
    with feeding(tmp_path / "pipe", UNNAMED) as feed:
        feed.send(parts[n] for n in order[:100])
        feed.wait_for(1000)
        feed.send(parts[n] for n in order[100:])
    assert_array_equal(placed(feed.blocks, 12_000), LONG)
    assert not warnings_of(feed.blocks)


@pytest.mark.parametrize(("array", "first"), [(UNNAMED, 10), (NAMED, 10), (NAMED, 0)])
def test_the_others_go_on_without_a_sensor_that_is_down_until_it_is_back(array, first, tmp_path):
    parts = in_turn(LONG)
    with feeding(tmp_path / "pipe", array) as feed:
        feed.send(part for n, part in enumerate(parts[:240]) if n % 4 != 3 or n < 4 * first)
        feed.wait_for(6000)
        feed.send(parts[240:])
        feed.wait_for(12_000)
    table, expected = placed(feed.blocks, 12_000), LONG.astype(float)
    expected[100 * first : 6000, 3] = np.nan
    assert_array_equal(table[:6000], expected[:6000])
    assert_array_equal(table[6100:], expected[6100:])
    assert "the other sensors go on" in warnings_of(feed.blocks)[0]


def test_a_sensor_that_is_always_late_is_waited_for_once_that_is_known(tmp_path):
    parts, behind = in_turn(LONG), 4 * 40  # D by 200 s, after its first two records
    order = sorted(range(len(parts)), key=lambda n: n + behind * (n % 4 == 3 and n > 8))
    with feeding(tmp_path / "pipe", NAMED) as feed:
        feed.send(parts[n] for n in order[:120])
        feed.wait_for(3500)
        feed.send(parts[n] for n in order[120:])
    table = placed(feed.blocks, 12_000)
    assert np.isnan(table[200:3500, 3]).all()
    assert_array_equal(table[4400:], LONG[4400:])
    assert "XX.D..BDF has records that came too late to be used" in warnings_of(feed.blocks)


def test_a_slow_download_of_one_trace_after_another_is_read_whole(tmp_path):
    parts = in_turn(LONG)
    with feeding(tmp_path / "pipe", NAMED) as feed:
        for channel in range(4):
            feed.send(parts[channel::4])
            threading.Event().wait(0.15)  # the stall is the input under test
    assert_array_equal(placed(feed.blocks, 12_000), LONG)
