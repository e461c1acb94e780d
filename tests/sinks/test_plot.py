import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from streamdoa.errors import InputError
from streamdoa.messages import End
from streamdoa.sinks.plot import COLOURS, Plot
from streamdoa.sinks.timeline import COLUMNS, Timeline
from tests.sinks.script import RATE, spectrum, status, track, tracks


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
    with Plot(tmp_path / "plot.png", back_azimuth=back) as plot:
        for seq in range(2 * RATE):
            plot.write(tracks(seq, *[track(60.0)] * (seq < RATE), stream=r"$\nonsense$"))
            plot.write(spectrum(seq, {60: 1}, r"$\nonsense$", line_from))
        plot.write(status(r"$\nonsense$"))
    image = imread(tmp_path / "plot.png")[..., :3]
    across = np.flatnonzero((image[:, 200:1000].max(axis=2) < 0.3).all(axis=1))
    top, bottom = across[0], across[np.flatnonzero(np.diff(across) > 5)[0] + 1]
    marked = np.nonzero(np.abs(image - to_rgb(COLOURS[0])).max(axis=2) < 0.02)[0]
    darkest = top + 5 + np.argmin(image[top + 5 : bottom - 5, 1000].sum(axis=1))
    for row in (np.median(marked), darkest):
        assert (bottom - row) / (bottom - top) == pytest.approx(height, abs=0.012)


def test_a_recording_too_short_for_an_update_still_gets_a_plot(tmp_path):
    with Plot(tmp_path / "plot.svg") as plot:
        plot.write(End(stream="desk"))
    assert "azimuth" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize("name", ["plot", "plot.wav", "missing/plot.png"])
def test_a_bad_path_is_refused_before_the_work(tmp_path, name):
    with pytest.raises(InputError, match="cannot save a plot"):
        Plot(tmp_path / name)


def test_without_matplotlib_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"pip install '\.\[plot\]'"):
        Plot(tmp_path / "plot.png")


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
    (column,), (id,), (azimuth,) = timeline.marks()
    assert timeline.edges[column] <= 100 < timeline.edges[column + 1]
    assert (id, azimuth, len(timeline.gamma)) == (7, 40.5, COLUMNS)
    heights = timeline.gamma[np.searchsorted(timeline.edges, [50, 3500, 7000]), 20]
    np.testing.assert_equal(heights, [1, np.nan, 1])
