import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdoa.errors import InputError
from streamdoa.producers.recording import stream_name
from tests.recordings import RATE, ffmpeg, noise, pcm16, read, read_blocks, wav_bytes, write
from tests.support import program

SAMPLES = noise()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write(tmp_path_factory.mktemp("clean") / "clean.wav", SAMPLES, "FLOAT")


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [
        *(
            (kind, "PCM_24")
            for kind in ("WAV", "WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF", "AU")
        ),
        *((kind, subtype) for kind in ("WAV", "W64") for subtype in ("PCM_32", "FLOAT", "DOUBLE")),
        ("WAV", "PCM_16"),
        ("NIST", "PCM_16"),
    ],
)
def test_formats_give_the_samples_that_were_written(tmp_path, kind, subtype, caplog):
    exact = SAMPLES if subtype in ("FLOAT", "DOUBLE") else (SAMPLES * 2**15).astype(np.int16)
    path = write(tmp_path / "named.wrongly", exact, subtype, format=kind)
    recording, _ = read_blocks(path)
    assert (recording.rate, recording.channels, recording.seconds) == (RATE, 6, 3000 / RATE)
    assert_array_equal(read(path), SAMPLES)
    assert not caplog.records


def test_eight_bits_are_centred(tmp_path):
    assert_allclose(read(write(tmp_path / "a.wav", SAMPLES, "PCM_U8")), SAMPLES, atol=2**-7)


@pytest.mark.parametrize("scale", [1e-12, 32768, 1e12])
def test_floats_are_neither_clipped_nor_scaled(tmp_path, scale):
    scaled = SAMPLES * np.float32(scale)
    assert_array_equal(read(write(tmp_path / "a.wav", scaled, "FLOAT")), scaled)


@pytest.mark.parametrize(
    "options",
    [
        "-f wav",
        "-f wav -c:a pcm_s24le -rf64 always",
        "-f w64 -c:a pcm_f32le",
        "-f flac",
        "-f au",
        "-f caf",
        "-f caf -c:a pcm_f32le",
        "-f aiff",
        "-f aiff -c:a pcm_s16le",
        "-f aiff -c:a pcm_f64be",
    ],
)
def test_what_ffmpeg_pipes_keeps_its_channels(clean, options, file_of, pipe_of, caplog):
    data = ffmpeg(clean, *options.split())
    assert_array_equal(read(pipe_of(data)), SAMPLES)
    assert "WARNING" not in caplog.text
    assert_array_equal(read(file_of(data)), SAMPLES)


@pytest.mark.parametrize("kind", ["wav", "w64", "aiff", "aifc", "caf"])
def test_what_sox_pipes_keeps_its_channels(clean, kind, pipe_of, caplog):
    command = [program("sox"), "-D", clean, "-e", "signed", "-b", "24", "-t", kind, "-"]
    data = subprocess.run(command, check=True, capture_output=True).stdout
    assert_array_equal(read(pipe_of(data)), SAMPLES)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("kind", ["aiff", "caf"])
def test_apple_audio_that_was_saved_from_a_pipe_is_not_damaged(clean, kind, file_of, caplog):
    path = file_of(ffmpeg(clean, "-f", kind))
    assert read_blocks(path)[0].seconds == 3000 / RATE
    assert not caplog.records


@pytest.mark.parametrize("kind", ["AIFF", "CAF"])
@pytest.mark.parametrize("subtype", ["ULAW", "PCM_S8"])
def test_apple_audio_of_eight_bits_is_read(tmp_path, kind, subtype, input_of):
    data = write(tmp_path / "a", SAMPLES, subtype, format=kind).read_bytes()
    assert_allclose(read(input_of(data)), SAMPLES, atol=0.04)


@pytest.mark.parametrize("top", [0xFFFFFFFF, 0xFFFFFF], ids=["sign", "zero"])
def test_alsas_24_bits_lie_in_the_low_three_bytes(top, file_of):
    data = ((SAMPLES * 2**23).astype("<i4").view("<u4") & top).tobytes()
    assert_array_equal(read(file_of(data), raw="s24-32le", raw_rate=RATE, raw_channels=6), SAMPLES)


@pytest.mark.parametrize("encoding", ["s16le", "s24le", "s24be", "s32be", "f32le", "f64be"])
def test_raw_samples_are_read_as_ffmpeg_names_them(clean, encoding, pipe_of):
    pipe = pipe_of(ffmpeg(clean, "-f", encoding))
    assert_array_equal(read(pipe, raw=encoding, raw_rate=RATE, raw_channels=6), SAMPLES)


def test_raw_samples_that_do_not_fit_their_layout_get_a_warning(file_of, caplog):
    read(file_of(pcm16(SAMPLES)), raw="s16le", raw_rate=RATE, raw_channels=7)
    assert "--raw-channels is wrong" in caplog.text


def test_raw_flags_are_all_needed_and_only_without_a_header(clean):
    with pytest.raises(InputError, match="all three"):
        read(clean, raw="s16le")
    with pytest.raises(InputError, match=r"clean\.wav has a header"):
        read(clean, raw="s16le", raw_rate=RATE, raw_channels=6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-f ogg -c:a libvorbis", "Vorbis"),
        ("-f opus", "Opus"),
        ("-f matroska -c:a flac", "Matroska"),
        ("-f mp3 -ac 2", "MP3|Layer III"),
        ("-f wav -ac 2 -c:a adpcm_ms", "compressed WAV"),
    ],
)
def test_formats_that_could_scramble_channels_are_refused(clean, options, cause, file_of):
    with pytest.raises(InputError, match=rf"made\.wav .*({cause}).*ffmpeg"):
        read(file_of(ffmpeg(clean, *options.split())))


def test_lossless_apple_audio_is_refused(tmp_path):
    with pytest.raises(InputError, match="ALAC"):
        read(write(tmp_path / "a.caf", SAMPLES, "ALAC_16"))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Dear diary, today I heard a noise.", "is not audio"),
        (b"RIFF\x24\0\0\0AVI LIST", "is not audio"),
        (b"\x1f\x8b\x08\0 a gzipped WAV", "unpack it"),
        (b"fLaC but not really", "cannot read"),
        (wav_bytes(SAMPLES[:0]), "holds no samples"),
    ],
    ids=["empty", "text", "video", "gzip", "flac", "header"],
)
def test_what_is_not_a_recording_is_refused_by_name(data, cause, file_of):
    with pytest.raises(InputError, match=cause) as refusal:
        read(file_of(data))
    assert "made.wav" in str(refusal.value)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"gone\.wav: No such file"):
        read(tmp_path / "gone.wav")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["FLAC", "AIFF", "AU"])
def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path, kind, file_of, caplog):
    samples = noise(20000)
    whole = write(tmp_path / "whole", (samples * 2**15).astype(np.int16), format=kind).read_bytes()
    got = read(file_of(whole[: len(whole) * 9 // 10]))
    assert 16384 <= len(got) <= 18000
    assert_array_equal(got, samples[: len(got)])
    assert "made.wav is truncated" in caplog.text


def test_streams_are_named_after_the_file_or_the_folder():
    assert stream_name(["talks/monday.wav"]) == "monday"
    assert stream_name(["talks/mic1.wav", "talks/mic2.wav"]) == "talks"
    assert stream_name(["-"]) == "stdin"
    assert stream_name(["\x1b[2J.wav"]) == r"\x1b[2J"
