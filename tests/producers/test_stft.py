import numpy as np
import pytest

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Framer, Stft
from streamdoa.settings.frames import FrameSettings


def layout_of(array="ring:4:0.05", rate=16000, **settings):
    return plan_layout(load_array(array), rate, FrameSettings(**settings))


@pytest.mark.parametrize("rate", [8000, 8192, 11025, 16000, 22050, 44100, 48000, 192000])
def test_audio_gets_fifteen_updates_a_second_and_bounded_bins(rate):
    layout = layout_of(rate=rate)
    assert rate / layout.hop / layout.frames_per_update >= 15
    assert 100 < len(layout.frequencies) <= 256


def test_frames_outlast_a_passage_across_a_large_array():
    layout = layout_of("ring:6:100", 20)
    assert layout.frame_length / 20 > 10 * 200 / 343
    assert layout.frequencies[0] < 0.5 < 5 < layout.frequencies[-1] < 10


def test_a_band_narrower_than_a_bin_gets_the_nearest():
    assert layout_of(band=(1003, 1005)).frequencies == (1000.0,)


def test_millimetres_are_questioned_once():
    framer = Framer(load_array("ring:4:32"), 16000, FrameSettings())
    blocks = [Block(np.ones((40000, 4), np.float32), start) for start in (0, 40000)]
    (warning,) = [warning for frames in framer.frames(blocks) for warning in frames.warnings]
    assert "millimetres" in warning


def test_an_array_far_too_small_for_its_band_is_refused():
    with pytest.raises(InputError, match="of a wavelength"):
        layout_of("ring:4:0.00005", band=(300, 3000))
    with pytest.raises(InputError, match=r"433\.92e6, not 433\.92"):
        streamdoa.Estimator("ring:5:0.29", 500, frequencies=[433.92], speed=299792458)
    assert layout_of("ring:4:0.02", band=(50, 100)).frequencies[-1] <= 100


@pytest.mark.parametrize("band", [None, (990, 1010)])
def test_bins_are_those_of_a_hann_window_scaled_to_power(band):
    layout = layout_of(band=band)
    samples = np.random.default_rng(0).standard_normal((1280, 4), np.float32)
    (frames,) = Stft(layout).push(Block(samples, 0))
    hann = np.sin(np.pi * np.arange(512) / 512) ** 2
    waves = np.exp(-2j * np.pi * np.outer(np.arange(512) / 16000, layout.frequencies))
    wanted = (samples[768:].T * hann) @ waves * np.sqrt(2 / 512 / np.sum(hann**2))
    np.testing.assert_allclose(frames.bins[3], wanted, atol=1e-5)


def test_no_frame_spans_a_gap():
    stft, samples = Stft(layout_of()), np.ones((1000, 4), np.float32)
    frames = [*stft.push(Block(samples, 0)), *stft.push(Block(samples, 5000, 7.0)), *stft.flush()]
    assert [(f.sample, len(f.bins), f.utc) for f in frames] == [(0, 2, None), (5000, 2, 7.0)]


def test_frames_carry_each_sample_once_and_start_afresh_after_a_gap():
    samples = np.random.default_rng(0).standard_normal((9000, 4), np.float32)
    stft = Stft(layout_of(), samples=True)
    blocks = [Block(samples[a:b], a) for a, b in [(0, 700), (700, 3000), (5000, 9000)]]
    frames = [*(some for block in blocks for some in stft.push(block)), *stft.flush()]
    carried = np.hstack([some.samples for some in frames]).T
    np.testing.assert_array_equal(carried, np.vstack([samples[:2816], samples[5000:8840]]))


def test_warnings_travel_once_even_when_no_frame_is_left_to_carry_them():
    stft, samples = Stft(layout_of()), np.ones((1280, 4), np.float32)
    frames = [
        *stft.push(Block(samples, 0, warnings=("early",))),
        *stft.push(Block(samples[:0], 1280, warnings=("late",))),
        *stft.flush(),
    ]
    assert [(len(some.bins), some.warnings) for some in frames] == [(4, ("early",)), (0, ("late",))]


def test_a_sensor_is_left_out_of_every_frame_that_touches_its_gap():
    samples = np.random.default_rng(0).standard_normal((3000, 4), np.float32)
    spans = [(0, 1000, ()), (1000, 1300, (2,)), (1300, 3000, ())]
    stft = Stft(layout_of())
    pushed = [stft.push(Block(samples[a:b], a, absent=absent)) for a, b, absent in spans]
    groups = [frames for some in pushed for frames in some]
    assert [frames.absent for frames in groups] == [(2,), (2,)]
    bins = np.concatenate([frames.bins for frames in groups])
    assert np.argwhere(~bins.any(axis=2)).tolist() == [[2, 2], [3, 2], [4, 2], [5, 2]]
