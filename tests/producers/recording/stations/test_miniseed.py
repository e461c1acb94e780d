"""Records, whole and damaged, as samples on one clock."""

import random
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from tests.producers.recording.stations.archive import (
    COUNTS,
    RATE,
    START,
    in_turn,
    placed,
    records,
    three,
    warnings_of,
)
from tests.recordings import noise, read, read_blocks, write


def tones(places):
    return np.sin(2 * np.pi * 0.05 * places) + np.sin(2 * np.pi * 0.41 * places)


@pytest.mark.parametrize("version", [2, 3])
def test_records_in_any_order_and_sent_twice_line_up(version, input_of, caplog):
    mixed = three(version=version) + records("B", COUNTS[777:2000, 1], at=777, version=version)
    random.Random(0).shuffle(mixed)
    recording, blocks = read_blocks(input_of(b"".join(mixed)))
    assert (recording.rate, recording.seconds) == (RATE, 200)
    assert_array_equal(np.concatenate([block.samples for block in blocks]), COUNTS[:, :3])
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


def with_gap(names, *, lost=slice(1000, 1500)):
    """The trace B lacks the samples `lost`."""
    parts = records("B", COUNTS[: lost.start, 1]) + records("B", COUNTS[lost.stop :, 1], lost.stop)
    others = [r for n, name in enumerate(names) if name != "B" for r in records(name, COUNTS[:, n])]
    return b"".join(parts + others)


@pytest.mark.parametrize("lost", [slice(1000, 1500), slice(0, 1500), slice(2500, 4000)])
def test_a_sensor_with_a_gap_is_left_out_while_the_rest_go_on(lost, file_of):
    _, blocks = read_blocks(file_of(with_gap("ABCD", lost=lost)))
    expected = COUNTS.astype(float)
    expected[lost, 1] = np.nan
    assert_array_equal(placed(blocks), expected)
    (warning,) = warnings_of(blocks)
    assert "a gap in XX.B..BDF from 2017-07-14 02:4" in warning
    assert "the other sensors go on" in warning


@pytest.mark.parametrize(
    ("positions", "goes_on"),
    [([[0, 0], [9, 9], [20, 0], [0, 20]], True), ([[0, 0], [9, 9], [20, 0], [40, 0]], False)],
)
def test_sensors_that_are_left_in_a_line_do_not_go_on(positions, goes_on, file_of):
    _, blocks = read_blocks(file_of(with_gap("ABCD")), array=load_array(positions))
    assert np.isfinite(placed(blocks)[1000:1500, 0]).all() == goes_on
    assert ("that time is left out" in warnings_of(blocks)[0]) != goes_on


def test_the_ragged_ends_of_a_download_are_trimmed_without_a_word(file_of):
    cuts = [(0, 4000), (90, 3950), (30, 3900), (0, 3990)]
    parts = [r for n, (a, b) in enumerate(cuts) for r in records("ABCD"[n], COUNTS[a:b, n], a)]
    _, blocks = read_blocks(file_of(b"".join(parts)))
    assert_array_equal(placed(blocks, 3810), COUNTS[90:3900])
    assert not warnings_of(blocks)


@pytest.mark.parametrize(
    ("rate", "version", "offset"),
    [
        (20, 2, -0.5),
        (20, 2, -0.2),
        (20, 3, -7.9),
        (8000, 3, -0.24),
        (8000, 2, -0.24),
        (48e3, 3, -2.3),
    ],
)
def test_stations_that_sample_at_different_instants_are_brought_into_step(
    rate, version, offset, file_of
):
    places, form = np.arange(2000.0), {"rate": rate, "version": version}
    data = records("A", tones(places), **form) + records(
        "B", tones(places + offset), offset, **form
    )
    table = placed(read_blocks(file_of(b"".join(data)))[1], 2000)[20:1970]
    assert_allclose(table, np.tile(tones(places[20:1970, None]), 2), atol=4e-3)


def test_stamps_that_were_only_rounded_move_nothing(file_of):
    parts = []
    for channel, first in enumerate([0, 3]):
        for n in range(first, 4000, 101):
            at = round(n / 4000, 4) * 4000  # to 100 µs, which is 0.4 samples
            parts += records("AB"[channel], COUNTS[n : n + 101, channel], at, rate=4000)
    assert_array_equal(read(file_of(b"".join(parts))), COUNTS[3:, :2])


@pytest.mark.parametrize(("ppm", "length"), [(20, 50), (-100, 50), (100, 450)])
def test_a_drifting_clock_is_followed_by_its_stamps(ppm, length, file_of):
    places = np.arange(30_000.0)
    drifted = places * (1 + ppm * 1e-6)
    parts = records("A", tones(places), size=4096)
    for n in range(0, len(places), length):
        parts += records("B", tones(drifted[n : n + length]), drifted[n], size=4096)
    _, blocks = read_blocks(file_of(b"".join(parts)))
    table = placed(blocks, 30_000)[1000:29_900]
    assert_allclose(table[:, 1], tones(places[1000:29_900]), atol=0.035)  # 0.01 samples
    assert not warnings_of(blocks)


@pytest.mark.parametrize("stated", [20.0019, 19.9, 40.0])
def test_one_odd_stated_rate_changes_nothing(stated, file_of):
    odd = records("A", COUNTS[:100, 0], rate=stated) + records("A", COUNTS[100:, 0], 100)
    _, blocks = read_blocks(file_of(b"".join(odd + records("B", COUNTS[:, 1]))))
    assert_array_equal(placed(blocks), COUNTS[:, :2])
    assert not warnings_of(blocks)


def test_a_record_with_a_wild_stamp_is_passed_over(file_of):
    wild = records("A", COUNTS[:100, 0], -2e10) + records("B", COUNTS[:100, 0], 2e10)
    _, blocks = read_blocks(file_of(b"".join(wild + in_turn())))
    assert_array_equal(placed(blocks), COUNTS)


BLANK = b"000021" + b" " * 506


@pytest.mark.parametrize(
    ("filler", "at"),
    [(BLANK, 0), (BLANK, 20), (bytes(512), 0), (bytes(512), 20), (b"SL00001A", 20)],
    ids=lambda value: repr(value)[:10],
)
def test_blank_records_and_padding_lose_nothing(filler, at, input_of):
    parts = in_turn()
    _, blocks = read_blocks(input_of(b"".join([*parts[:at], filler, *parts[at:]])))
    assert_array_equal(placed(blocks), COUNTS)
    assert not warnings_of(blocks)


DAMAGE = {
    "header": lambda record: bytes(48) + record[48:],
    "samples": lambda record: record[:200] + b"\x55" * 40 + record[240:],
    "cut short": lambda record: record[:300],
}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_loses_one_record_and_gives_one_warning(kind, version, input_of):
    parts = in_turn(version=version)
    parts[21] = DAMAGE[kind](parts[21])
    _, blocks = read_blocks(input_of(b"".join(parts)))
    table = placed(blocks)
    lost = np.isnan(table)
    assert lost.sum() == lost[:, 1].sum() == 100
    assert_array_equal(table[~lost], COUNTS[~lost])
    (warning,) = warnings_of(blocks)
    assert "gap in XX.B..BDF" in warning
    assert "damaged" in warning


def test_a_truncated_file_is_read_as_far_as_it_goes(file_of, caplog):
    got = read(file_of(b"".join(three())[:-1000]))
    assert 3500 < len(got) < 4000
    assert_array_equal(got, COUNTS[: len(got), :3])
    assert "is truncated" in caplog.text


def test_full_seed_is_read_and_a_dataless_volume_is_named(file_of):
    volume = b"000001V 0100063 2.412".ljust(4096) + b"000002S 0500100ADKI +51.86".ljust(4096)
    _, blocks = read_blocks(file_of(volume + b"".join(in_turn())))
    assert_array_equal(placed(blocks), COUNTS)
    assert not warnings_of(blocks)
    with pytest.raises(InputError, match="dataless SEED"):
        read(file_of(volume))


def test_records_without_blockette_1000_are_named(file_of):
    bare = [r[:39] + b"\0" + r[40:46] + bytes(18) + r[64:] for r in in_turn()]
    with pytest.raises(InputError, match="no blockette 1000"):
        read(file_of(b"".join(bare)))


def test_the_empty_file_of_a_data_centre_is_named(file_of):
    empty = file_of(b"", "none.mseed")
    with pytest.raises(InputError, match=r"none\.mseed: empty.*no data"):
        read(empty)
    _, blocks = read_blocks(empty, file_of(b"".join(in_turn())))
    assert_array_equal(placed(blocks), COUNTS)
    assert "none.mseed: empty" in warnings_of(blocks)[0]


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
    with pytest.raises(InputError, match=r"a\.wav is not miniSEED or SAC"):
        read(audio, file_of(b"".join(three())))
    with pytest.raises(InputError, match="drop --traces"):
        read(audio, traces=["*"])


def test_without_the_extra_the_error_says_how_to_install_it(file_of, monkeypatch):
    path = file_of(b"".join(three()))
    monkeypatch.setitem(sys.modules, "pymseed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[miniseed\]'"):
        read(path)
