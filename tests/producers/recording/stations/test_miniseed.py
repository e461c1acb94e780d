import random
import sys

import numpy as np
import pymseed
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdoa.errors import InputError
from tests.recordings import noise, read, read_blocks, write

RATE = 20.0
START = 1_500_000_000  # Unix time
COUNTS = (noise(4000, 3) * 2**15).astype(np.int32)


def records(station, values, at=0.0, rate=RATE, version=2, channel="BDF"):
    """`values` as records, the first of them `at` samples after START."""
    record, whole = pymseed.MS3Record(), values.dtype.kind == "i"
    record.sourceid = pymseed.nslc2sourceid("XX", station, "", channel)
    record.starttime = START * 10**9 + round(at / rate * 1e9)
    record.samprate, record.reclen, record.formatversion = rate, 512, version
    record.encoding = pymseed.DataEncoding.STEIM2 if whole else pymseed.DataEncoding.FLOAT64
    return list(record.generate(np.ascontiguousarray(values), "i" if whole else "d"))


def three(**options):
    return [
        r for index, name in enumerate("ABC") for r in records(name, COUNTS[:, index], **options)
    ]


def placed(blocks, length=4000):
    """The samples where their blocks put them, with NaN in the gaps."""
    table = np.full((length, blocks[0].samples.shape[1]), np.nan)
    for block in blocks:
        table[block.sample : block.sample + len(block.samples)] = block.samples
    return table


@pytest.mark.parametrize("version", [2, 3])
def test_records_in_any_order_and_sent_twice_line_up(version, input_of, caplog):
    mixed = three(version=version) + records("B", COUNTS[777:2000, 1], at=777, version=version)
    random.Random(0).shuffle(mixed)
    recording, blocks = read_blocks(input_of(b"".join(mixed)))
    assert (recording.rate, recording.seconds) == (RATE, 200)
    assert_array_equal(np.concatenate([block.samples for block in blocks]), COUNTS)
    assert_allclose([block.utc - block.sample / RATE - START for block in blocks], 0, atol=1e-6)
    assert "WARNING" not in caplog.text


def test_files_are_aligned_by_time_and_kept_in_the_order_given(file_of):
    files = [
        file_of(b"".join(records("Z", COUNTS[:, 0])), "z"),
        file_of(b"".join(records("A", COUNTS[700:2000, 1], at=700)), "a, first day"),
        file_of(b"".join(records("A", COUNTS[2000:, 1], at=2000)), "a, second day"),
    ]
    assert_array_equal(read(*files), COUNTS[700:, :2])
    assert read_blocks(*files)[1][0].utc == START + 700 / RATE


def test_a_gap_in_one_trace_is_a_gap_in_all(file_of, caplog):
    broken = records("B", COUNTS[:1000, 1]) + records("B", COUNTS[1500:, 1], at=1500)
    _, blocks = read_blocks(file_of(b"".join(records("A", COUNTS[:, 0]) + broken)))
    expected = COUNTS[:, :2].astype(float)
    expected[1000:1500] = np.nan
    assert_array_equal(placed(blocks), expected)
    assert "XX.B..BDF has gaps, the first at 50.00 s" in caplog.text


@pytest.mark.parametrize("offset", [-0.5, -0.2, -7.9])
def test_stations_that_sample_at_different_instants_are_brought_into_step(offset, file_of):
    def wave(places):
        return np.sin(2 * np.pi * 0.05 * places) + np.sin(2 * np.pi * 0.41 * places)

    places = np.arange(2000.0)
    data = records("A", wave(places)) + records("B", wave(places + offset), at=offset)
    table = placed(read_blocks(file_of(b"".join(data)))[1], 2000)[20:1970]
    assert_allclose(table[:, 1], wave(places[20:1970]), atol=2e-3)
    assert_allclose(table[:, 0], table[:, 1], atol=2e-3)


def test_a_damaged_record_is_a_gap(file_of, caplog):
    parts = three(version=3)
    parts[3] = parts[3][:-20] + bytes(20)
    table = placed(read_blocks(file_of(b"".join(parts)))[1])
    kept = ~np.isnan(table[:, 0])
    assert 50 < np.sum(~kept) < 300
    assert_array_equal(table[kept], COUNTS[kept])
    assert "XX.A..BDF has damaged records" in caplog.text


def test_a_truncated_file_is_read_as_far_as_it_goes(file_of, caplog):
    got = read(file_of(b"".join(three())[:-1000]))
    assert 3500 < len(got) < 4000
    assert_array_equal(got, COUNTS[: len(got)])
    assert "is truncated" in caplog.text


def test_traces_are_chosen_and_ordered_by_pattern(file_of):
    path = file_of(b"".join(three() + records("A", COUNTS[:200, 0], rate=1.0, channel="LKO")))
    assert_array_equal(read(path, traces=["xx.c.*", "*.BDF"]), COUNTS[:, [2, 0, 1]])
    with pytest.raises(InputError, match=r"rates of 1 and 20 Hz.*--traces"):
        read(path)
    with pytest.raises(InputError, match=r"matches '\*\.BHZ': it has XX\.A\.\.BDF, XX\.A\.\.LKO"):
        read(path, traces=["*.BHZ"])


def test_traces_that_share_no_time_are_refused(file_of):
    data = records("A", COUNTS[:, 0]) + records("B", COUNTS[:, 1], at=9000)
    with pytest.raises(InputError, match=r"XX\.A\.\.BDF ends before XX\.B\.\.BDF begins"):
        read(file_of(b"".join(data)))


def test_miniseed_and_audio_do_not_mix(tmp_path, file_of):
    audio = write(tmp_path / "a.wav", noise())
    with pytest.raises(InputError, match="the other files must be too"):
        read(audio, file_of(b"".join(three())))
    with pytest.raises(InputError, match="drop --traces"):
        read(audio, traces=["*"])


def test_without_the_extra_the_error_says_how_to_install_it(file_of, monkeypatch):
    path = file_of(b"".join(three()))
    monkeypatch.setitem(sys.modules, "pymseed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[miniseed\]'"):
        read(path)
