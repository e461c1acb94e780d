import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread

from streamdoa.errors import InputError
from streamdoa.messages import End, Frames, Layout
from streamdoa.settings.output import PlotSinks
from streamdoa.sinks.plot.figure import Plot
from streamdoa.sinks.plot.panels import MARGIN
from streamdoa.sinks.plot.timeline import COLUMNS, EVENTS, Timeline
from streamdoa.sinks.plot.waveform import Waveform
from tests.sinks.script import RATE, RING, event, spectrum, status, track, tracks

STATION = Layout(RING, (1, 2, 3, 4), 340.0, 0.0, (0.5, 1.0, 1.5, 2.0), 20.0, 40, 20)


def plot_to(path, **settings):
    return Plot(PlotSinks(plot=path, **settings))


def frames(first, samples):
    """One frame that ends with `samples`, the first of which is sample `first`."""
    start = first + samples.shape[1] - STATION.frame_length
    return Frames(STATION, start, np.zeros((1, 4, 4), "c8"), samples=samples.astype("f4"))


@pytest.mark.parametrize(
    ("line_from", "back", "height"),
    [
        (None, False, 60 / 360),
        (None, True, 30 / 360),
        (270, False, 150 / 180),
        (0, True, 120 / 180),
    ],
)
def test_a_track_and_its_gamma_are_drawn_at_their_bearing(tmp_path, line_from, back, height):
    with plot_to(tmp_path / "plot.png", back_azimuth=back) as plot:
        for seq in range(2 * RATE):
            plot.write(
                tracks(seq, *[track(60.0, confidence=0.5)] * (seq < RATE), stream=r"$\nonsense$")
            )
            plot.write(spectrum(seq, {60: 1}, r"$\nonsense$", line_from))
        plot.write(status(r"$\nonsense$"))
    image = imread(tmp_path / "plot.png")[..., :3]
    across = np.flatnonzero((image[:, 200:1000].max(axis=2) < 0.3).all(axis=1))
    top, bottom = across[0], across[np.flatnonzero(np.diff(across) > 5)[0] + 1]
    marked = np.nonzero(
        np.abs(image[:, :1000] - colormaps["viridis_r"](0.5)[:3]).max(axis=2) < 0.02
    )[0]
    darkest = top + 5 + np.argmin(image[top + 5 : bottom - 5, 1000].sum(axis=1))
    for row in (np.median(marked), darkest):
        assert (bottom - row) / (bottom - top) == pytest.approx(
            (height + MARGIN) / (1 + 2 * MARGIN), abs=0.012
        )


def test_a_station_gets_waveform_bearing_and_velocity_against_utc(tmp_path):
    zero = 1497103200  # 14:00 UTC
    with plot_to(tmp_path / "plot.png", back_azimuth=True) as plot:
        plot.hear(frames(0, np.random.default_rng(0).normal(size=(4, 1200))))
        plot.write(replace(tracks(0, track(25.0, elevation=60.0), utc=zero + 30), time=30.0))
        plot.write(event(25.0, start=10.0, end=40.0, velocity=352.0, confidence=0.25))
        plot.write(End(stream="desk", time=60.0))
    waveform, bearings, velocities, noise, *_ = plot.figure.axes
    assert waveform.get_ylabel().startswith("channel")
    assert noise.get_xlabel() == "UTC, from 2017-06-10T14:00:00Z"
    assert "14:00" in [label.get_text() for label in noise.get_xticklabels()]
    for axes, of_track, of_event in ((bearings, 65, 65), (velocities, 680, 352)):
        dots, bars, _ = axes.collections
        assert dots.get_offsets()[0, 1] == pytest.approx(of_track)
        (bar,) = bars.get_segments()
        assert bar[:, 0] * 86400 - zero == pytest.approx([10, 40], abs=1e-3)
        assert bar[:, 1] == pytest.approx([of_event] * 2)
        assert bars.get_colors()[0, :3] == pytest.approx(colormaps["viridis_r"](0.25)[:3])


def test_the_waveform_is_a_healthy_sensors_within_the_band_and_keeps_its_onset():
    time = np.arange(60_000) / STATION.rate
    samples = np.tile(100 + np.sin(2 * np.pi * time) * (time >= 2000), (4, 1))
    samples[0] = 0
    waveform = Waveform(STATION)
    for first in range(0, len(time), 1500):
        waveform.add(frames(first, samples[:, first : first + 1500]))
    channel, times, values = waveform.outline()
    assert channel != 1
    assert times[np.abs(values) > 0.3][0] == pytest.approx(2000, abs=1)
    assert np.nanmax(values[times > 2100]) == pytest.approx(1, abs=0.05)


def test_of_too_many_events_the_loudest_are_kept():
    timeline = Timeline()
    for id in range(EVENTS + 5):
        timeline.add(event(0.0, id, power_db=-float(id)))
    assert [each.id for each in timeline.events] == list(range(EVENTS))[::-1]


def test_a_recording_too_short_for_an_update_still_gets_a_plot(tmp_path):
    with plot_to(tmp_path / "plot.svg") as plot:
        plot.write(End(stream="desk"))
    assert "azimuth" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize("name", ["plot", "plot.wav", "missing/plot.png"])
def test_a_bad_path_is_refused_before_the_work(tmp_path, name):
    with pytest.raises(InputError, match="cannot save a plot"):
        plot_to(tmp_path / name)


def test_without_matplotlib_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"pip install '\.\[plot\]'"):
        plot_to(tmp_path / "plot.png")


def test_a_long_stream_takes_no_more_memory_and_keeps_brief_events_and_gaps():
    timeline, gamma = Timeline(), spectrum(0, {40: 1})
    timeline.add(gamma)
    tracemalloc.start()
    for second in [*range(1, 3000), *range(4000, 8000)]:
        timeline.add(tracks(second * RATE, *[track(40.5, 7)] * (second == 100)))
        timeline.add(replace(gamma, time=second))
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 50_000
    (time,), (mark,) = timeline.marks()
    assert time == pytest.approx(100, abs=timeline.edges[1])
    assert (mark["id"], mark["azimuth"], len(timeline.gamma)) == (7, 40.5, COLUMNS)
    heights = timeline.gamma[np.searchsorted(timeline.edges, [50, 3500, 7000]), 20]
    np.testing.assert_equal(heights, [1, np.nan, 1])
