import os
import struct
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.producers.gaps import note_gap
from streamdoa.producers.recording import open_recording
from streamdoa.producers.recording.reader import block_length
from streamdoa.settings.recording import RecordingSettings
from tests.recordings import RATE, chunk, noise, pcm16, read, read_blocks, wav_bytes, write

SAMPLES = noise()
SEEDED = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@pytest.mark.parametrize(
    "extras",
    [
        {"before": chunk(b"bext", b"odd") + chunk(b"JUNK", bytes(5000))},
        {"before": chunk(b"iXML", b"odd")[:-1]},
        {"after": chunk(b"LIST", b"INFO" * 50) + chunk(b"id3 ", b"tags" * 50)},
        {"after": chunk(b"new!", b"a kind of chunk from the future")},
        {"after": b"ID3\x03" + b"x" * 500, "file_length": 36 + 36000},
    ],
    ids=["before", "unpadded", "after", "unknown", "appended"],
)
def test_other_chunks_are_not_samples(extras, input_of, caplog):
    assert_array_equal(read(input_of(wav_bytes(SAMPLES, **extras))), SAMPLES)
    assert not caplog.records


@pytest.mark.parametrize("length", [0, 1200, 0x7FFFEFFC, 2**31, 2**32 - 1])
def test_a_killed_recorders_file_is_read_to_its_end(length, file_of, caplog):
    lengths = {"data_length": length, "file_length": min(length + 36, 2**32 - 1)}
    path = file_of(wav_bytes(SAMPLES, **lengths) + b"\1\2\3")
    assert_array_equal(read(path), SAMPLES)
    assert "made.wav was not finished" in caplog.text
    assert read_blocks(path)[0].seconds == len(SAMPLES) / RATE


@pytest.mark.parametrize("length", [0, 2**31, 2**32 - 1])
def test_a_pipe_needs_no_length(length, pipe_of, caplog):
    recording, blocks = read_blocks(pipe_of(wav_bytes(SAMPLES, data_length=length, file_length=0)))
    assert_array_equal(np.concatenate([block.samples for block in blocks]), SAMPLES)
    assert recording.seconds is None
    assert not caplog.records


def test_a_truncated_file_is_read_as_far_as_it_goes(input_of, caplog):
    assert_array_equal(read(input_of(wav_bytes(SAMPLES)[: 44 + 1600 * 12 + 5])), SAMPLES[:1600])
    assert "holds 0.10 s of the 0.19 s" in caplog.text


def test_a_second_header_does_not_rotate_the_channels(input_of):
    assert_array_equal(read(input_of(wav_bytes(SAMPLES) * 2)), np.vstack([SAMPLES, SAMPLES]))
    with pytest.raises(InputError, match="different formats"):
        read(input_of(wav_bytes(SAMPLES) + wav_bytes(SAMPLES[:, :2])))


def pcm_wav(data, channels, width, bits=None, sub_format=b""):
    tag, stride = 0xFFFE if sub_format else 1, channels * width
    form = struct.pack("<HHIIHH", tag, channels, RATE, RATE * stride, stride, bits or 8 * width)
    form += sub_format and struct.pack("<HHI", 22, 8 * width, 0) + sub_format
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + chunk(b"data", data))


@pytest.mark.parametrize(
    "extras",
    [
        {"after": chunk(b"LIST", b"INFO odd") + chunk(b"cue ", b"odd")},
        {"after": chunk(b"wamd", b"a voice note: " + wav_bytes(SAMPLES[:50, :1]))},
        {"after": b"TAG" + bytes(125), "file_length": 36 + 36000},
        {"data_length": 2**32 - 1, "file_length": 2**32 - 1},
        {"data_length": 0, "file_length": 36},
    ],
    ids=["chunks", "wav in a chunk", "appended tag", "placeholder", "no length"],
)
def test_files_joined_by_cat_lose_nothing(extras, input_of, caplog):
    takes = [noise(seed=seed) for seed in range(3)]
    joined = b"".join(wav_bytes(take, **extras) for take in takes)
    assert_array_equal(read(input_of(joined)), np.vstack(takes))
    assert not caplog.records


def test_a_pad_byte_between_joined_files_is_no_sample(input_of, caplog):
    samples = noise(701, 7)
    packed = (samples * 2**23).astype("<i4").reshape(-1, 1).view("u1")[:, :3].tobytes()
    assert_array_equal(read(input_of(pcm_wav(packed, 7, 3) * 3)), np.vstack([samples] * 3))
    assert not caplog.records


@pytest.mark.parametrize("cut", range(1, 13))
def test_a_header_is_found_wherever_a_read_cuts_it(cut, file_of):
    first = wav_bytes(noise(20000), data_length=2**32 - 1)[: 44 + block_length(6) * 12 - cut]
    got = read(file_of(first + wav_bytes(SAMPLES)))
    assert_array_equal(got[-3000:], SAMPLES)
    assert len(got) - 3000 in (block_length(6) - 1, block_length(6))


@pytest.mark.parametrize(
    ("shift", "mask"), [(23, 0xFFFFFFFF), (23, 0xFFFFFF), (31, 0xFFFFFFFF)], ids=str
)
def test_24_bits_in_four_bytes_are_found_at_either_end(shift, mask, input_of):
    data = ((SAMPLES.astype(float) * 2**shift).astype("<i4").view("<u4") & mask).tobytes()
    assert_array_equal(read(input_of(pcm_wav(data, 6, 4, bits=24))), SAMPLES)


def test_b_format_brings_its_own_array_and_is_never_microphones(file_of):
    guid = bytes.fromhex("010000002107d3118644c8c1ca000000")
    path = file_of(pcm_wav(pcm16(SAMPLES[:, :4]), 4, 2, sub_format=guid))
    assert read_blocks(path)[0].array == load_array("fuma")
    with pytest.raises(InputError, match="B-format, whose channels are not microphones"):
        read(path, array="ring:4:0.05")
    with pytest.raises(InputError, match="FuMa B-format, not AmbiX"):
        read(path, array="ambix")
    with pytest.raises(InputError, match="give --array"):
        _ = read_blocks(file_of(wav_bytes(SAMPLES)))[0].array


def test_a_file_past_4_gib_with_a_wrapped_length_is_not_cut_off(file_of):
    path = file_of(wav_bytes(noise(channels=8)))
    os.truncate(path, path.stat().st_size + 2**32)
    with open_recording([path], RecordingSettings()) as recording:
        assert recording.seconds == (3000 + 2**32 // 16) / RATE


def test_memory_does_not_grow_with_the_file(file_of):
    path = file_of(wav_bytes(SAMPLES, data_length=120_000_000))
    os.truncate(path, 44 + 120_000_000)
    tracemalloc.start()
    with open_recording([path], RecordingSettings()) as recording:
        length = sum(len(block.samples) for block in recording.blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert length == 10_000_000
    assert peak < 4_000_000


def test_bad_samples_take_the_value_before_them(tmp_path, caplog):
    clean = noise(20000).astype(np.float64)
    damaged, expected = clean.copy(), clean.copy()
    damaged[0, 1], expected[0, 1] = np.nan, 0
    damaged[10900:10950, 2], expected[10900:10950, 2] = np.nan, clean[10899, 2]  # across blocks
    damaged[15000, 3:5], expected[15000, 3:5] = (-np.inf, 1e300), clean[14999, 3:5]
    assert_array_equal(read(write(tmp_path / "a.wav", damaged, "DOUBLE")), expected)
    assert [("channel 1 at 0.00 s" in message) for message in caplog.messages] == [True]


def test_gaps_that_the_recorder_listed_are_skipped(file_of):
    samples = SAMPLES.copy()
    samples[1000:1500] = 0
    note_gap(path := file_of(wav_bytes(samples)), 1000, 1500, RATE)
    spans = [(block.sample, len(block.samples)) for block in read_blocks(path)[1]]
    assert spans == [(0, 1000), (1500, 1500)]


def test_a_recording_by_the_first_release_opens_with_its_gaps(caplog):
    _, blocks = read_blocks(Path(__file__).parents[2] / "fixtures/v1/recordings/take.wav")
    assert [(block.sample, len(block.samples)) for block in blocks] == [(0, 100), (200, 100)]
    assert_array_equal(blocks[1].samples.ravel() * 1024, np.arange(401, 601))
    assert not caplog.records


def test_a_recording_of_nothing_but_zeros_is_named_and_a_silent_start_is_not(input_of, caplog):
    read(input_of(wav_bytes(np.vstack([np.zeros((3 * RATE, 6)), SAMPLES]))))
    assert not caplog.records
    read(input_of(wav_bytes(0 * SAMPLES)))
    assert ["exactly zero for 0.2 s" in message for message in caplog.messages] == [True]


def test_a_live_pipe_gives_what_has_come_and_ends_on_stop(tmp_path, caplog):
    os.mkfifo(path := tmp_path / "pipe")
    stop = threading.Event()
    with open(path, "r+b", 0) as pipe:
        pipe.write(wav_bytes(SAMPLES)[: 44 + 1200])
        with open_recording([path], RecordingSettings(), stop) as recording:
            blocks = recording.blocks()
            assert_array_equal(next(blocks).samples, SAMPLES[:100])
            threading.Timer(0.05, stop.set).start()
            assert list(blocks) == []
    assert not caplog.records


def test_a_pipe_that_never_starts_ends_on_stop(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    stop = threading.Event()
    threading.Timer(0.05, stop.set).start()
    with pytest.raises(InterruptedError), open_recording([path], RecordingSettings(), stop):
        pass


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [
        (22, struct.pack("<H", 0), "0 channels"),
        (22, struct.pack("<H", 3), "3 samples of 16 bits in 12 bytes"),
        (24, struct.pack("<I", 0), "at 0 Hz"),
        (16, struct.pack("<I", 8), "cut short"),
        (12, b"junk", "does not describe"),
        (36, b"date", "ends before any samples"),
        (36, bytes(8), "partly blank"),
    ],
)
def test_a_header_that_contradicts_itself_is_refused(offset, value, cause, file_of):
    data = bytearray(wav_bytes(SAMPLES))
    data[offset : offset + len(value)] = value
    with pytest.raises(InputError, match=rf"made\.wav has a damaged WAV header: .*{cause}"):
        read(file_of(data))


names = st.text("abcxyzLIST 3", min_size=4, max_size=4).map(str.encode)
chunks = st.lists(st.builds(chunk, names, st.binary(max_size=40)), max_size=3).map(b"".join)


@SEEDED
@given(st.integers(1, 300), st.integers(1, 70), chunks, chunks)
def test_any_chunks_around_any_samples(file_of, length, channels, before, after):
    samples = noise(length, channels)
    assert_array_equal(read(file_of(wav_bytes(samples, before=before, after=after))), samples)


@SEEDED
@given(st.integers(0, 2990), st.binary(min_size=12, max_size=12), st.booleans())
def test_any_stale_length_before_any_sound(file_of, stated, sound, stale_file_length):
    data = bytearray(pcm16(SAMPLES))
    data[12 * stated : 12 * stated + 12] = sound
    samples = np.frombuffer(data, "<i2").reshape(-1, 6) / 2**15
    file_length = 36 + 12 * stated if stale_file_length else 2**32 - 1
    path = file_of(wav_bytes(samples, data_length=12 * stated, file_length=file_length))
    assert_array_equal(read(path), samples)


@settings(SEEDED, max_examples=300)
@given(
    st.sampled_from(["WAV", "WAVEX", "RF64", "W64"]),
    st.lists(st.tuples(st.integers(0, 127), st.sampled_from([0, 1, 3, 8, 128, 255])), max_size=4),
    st.integers(0, 400),
)
def test_any_damage_gives_finite_samples_or_a_refusal(tmp_path, file_of, kind, changes, length):
    data = bytearray(write(tmp_path / "a", SAMPLES[:20], "FLOAT", format=kind).read_bytes())
    for offset, value in changes:
        data[offset] = value
    try:
        recording, blocks = read_blocks(file_of(data[: len(data) - length]))
    except InputError as error:
        assert "made.wav" in str(error)
    else:
        assert all(block.samples.shape[1] == recording.channels for block in blocks)
        assert all(np.isfinite(block.samples).all() for block in blocks)
