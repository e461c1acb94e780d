import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdoa.errors import InputError
from tests.recordings import RATE, chunk, noise, read, read_blocks, wav_bytes, write

SAMPLES = noise(70000, 4)  # longer than a block


def test_files_are_channels_in_the_order_given(tmp_path, caplog):
    files = [
        write(tmp_path / "麦克风.wav", SAMPLES[:, 0], "FLOAT"),
        write(tmp_path / "pair.flac", (SAMPLES[:, 1:3] * 2**15).astype(np.int16)),
        write(tmp_path / "äußeres Mikrofon.wav", SAMPLES[:, 3], "DOUBLE"),
    ]
    assert_array_equal(read(*files), SAMPLES)
    assert not caplog.records


def test_the_shortest_file_sets_the_length(tmp_path, caplog):
    lengths = {"a": 70000, "b": 68000, "c": 69000}
    files = [
        write(tmp_path / f"{name}.wav", SAMPLES[:length, channel], "FLOAT")
        for channel, (name, length) in enumerate(lengths.items())
    ]
    assert read_blocks(*files)[0].seconds == 68000 / RATE
    assert_array_equal(read(*files), SAMPLES[:68000, :3])
    assert "b.wav ends at 4.25 s" in caplog.text


def test_files_at_different_rates_are_refused(tmp_path):
    first = write(tmp_path / "a.wav", SAMPLES[:99, 0])
    second = write(tmp_path / "b.wav", SAMPLES[:99, 1], rate=44100)
    with pytest.raises(InputError, match=r"b\.wav has 44100 .*a\.wav has 16000"):
        read(first, second)


def test_a_file_named_twice_is_refused(tmp_path):
    path = write(tmp_path / "a.wav", SAMPLES[:99, 0])
    with pytest.raises(InputError, match="named twice"):
        read(path, tmp_path / "." / "a.wav")


RING = "ring:4:0.05"
SIX_AM = 1577858400  # 2020-01-01T06:00:00Z


def bext(sample, time=b"06:00:00", since_midnight=6 * 3600 * RATE):
    fields = bytes(320) + b"2020-01-01" + time + struct.pack("<Q", since_midnight + sample)
    return {"before": chunk(b"bext", fields + bytes(256))}


def guano(*lines):
    return {"after": chunk(b"guan", "\n".join(["GUANO|Version: 1.0", *lines]).encode())}


@pytest.fixture
def cut(file_of):
    """Makes a file of some channels of a stretch of `SAMPLES`."""

    def make(start, stop, channels=slice(None), **chunks):
        samples = SAMPLES[start:stop, channels].reshape(stop - start, -1)
        return file_of(wav_bytes(samples, **chunks), f"{start}-{stop}-{channels}.wav")

    return make


@pytest.mark.parametrize("stamp", [{}, bext(0)], ids=["bare", "copied stamp"])
def test_files_that_each_hold_the_whole_array_are_consecutive_parts(cut, stamp, caplog):
    parts = cut(0, 35000, **stamp), cut(35000, 70000, **stamp)
    recording, blocks = read_blocks(*parts, array=RING)
    assert (recording.seconds, blocks[-1].sample + len(blocks[-1].samples)) == (70000 / RATE, 70000)
    assert_array_equal(read(*parts, array=RING), SAMPLES)
    assert_array_equal(read(*parts, array="ring:8:0.05"), np.hstack(np.split(SAMPLES, 2)))
    assert "WARNING" not in caplog.text


def test_a_channel_list_does_not_drop_the_later_parts(cut, tmp_path):
    (array := tmp_path / "a.toml").write_text("channels = [0, 2]\npositions = [0, 0.1]")
    assert_array_equal(read(cut(0, 35000), cut(35000, 70000), array=array), SAMPLES)
    together = cut(0, 100, **bext(0)), cut(100, 200, **bext(0))
    assert read(*together, array=array).shape == (100, 8)


def test_stamps_sort_mono_files_into_channels_and_parts(cut, caplog):
    spans = [(40000, 70000), (0, 40000)]
    files = [cut(*span, channel, **bext(span[0])) for channel in range(4) for span in spans]
    assert_array_equal(read(*files, array=RING), SAMPLES)
    assert not caplog.records


def test_time_between_stamped_parts_is_a_gap(cut):
    _, blocks = read_blocks(cut(0, 9000, **bext(0)), cut(30000, 40000, **bext(30000)), array=RING)
    assert [(block.sample, block.utc) for block in blocks] == [(0, SIX_AM), (30000, SIX_AM + 1.875)]


def test_files_are_lined_up_by_their_bext_starts(cut, caplog):
    starts = [0, 20001, 0, 8000]
    files = [cut(start, start + 45000, k, **bext(start)) for k, start in enumerate(starts)]
    recording, blocks = read_blocks(*files, array=RING)
    assert (blocks[0].sample, blocks[0].utc) == (0, pytest.approx(SIX_AM + 20001 / RATE, abs=1e-6))
    assert recording.seconds == pytest.approx(24999 / RATE)
    assert_array_equal(read(*files, array=RING), SAMPLES[20001:45000])
    assert not caplog.records


def test_channels_that_share_no_time_are_refused(cut):
    files = [cut(0, 8000, k, **bext(k // 2 * 60 * RATE)) for k in range(4)]
    with pytest.raises(InputError, match="not recorded at the same time"):
        read(*files, array=RING)


def test_stamps_in_whole_seconds_line_files_up_with_a_warning(cut, caplog):
    files = [
        cut(k * RATE, 70000, k, **guano(f"Timestamp: 2020-01-01T06:00:0{k}Z")) for k in range(2)
    ]
    assert_array_equal(read(*files), SAMPLES[RATE:, :2])
    assert "only good to 1 s" in caplog.text


@pytest.mark.parametrize(
    ("chunks", "utc"),
    [
        (bext(4000), SIX_AM + 0.25),
        (bext(0, b"06-00-07", since_midnight=0), SIX_AM + 7),
        (bext(0, since_midnight=3600 * RATE), SIX_AM),  # a timecode of 01:00:00:00
        ({"before": chunk(b"bext", bytes(602))}, None),
        (guano("Timestamp:  2020-01-01T08:00:00.125+02:00"), SIX_AM + 0.125),
        (guano("Timestamp: 2020-01-01 06:00:00"), SIX_AM),
        (guano("Timestamp: at dusk"), None),
    ],
)
def test_utc_comes_from_bext_or_guano(cut, chunks, utc):
    assert read_blocks(cut(0, 100, **chunks))[1][0].utc == utc


def test_a_time_expanded_bat_recording_has_its_true_rate(cut):
    recording, _ = read_blocks(cut(0, 1600, **guano("TE: 10", f"Samplerate: {10 * RATE}")))
    assert (recording.rate, recording.seconds) == (10 * RATE, pytest.approx(0.01))
