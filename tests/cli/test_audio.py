"""`--audio`, `--pcm` and ODAS's separated stream, as users run them."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from tests.pipeline import Pipeline
from tests.scenes import RATE, audio
from tests.support import apart, run, wait_until
from tests.talkers import BOARD, outdoors, recorded, sdr, speech

STARTS = {70: RATE // 2, 200: 3 * RATE}  # of each talker's two seconds


@pytest.fixture(scope="module")
def turns(tmp_path_factory):
    """A file in which two talkers take turns, and each of them as the first microphone has them."""
    heard = {
        azimuth: outdoors(np.pad(speech(voice, 2), (start, 4 * RATE - start)), azimuth)
        for voice, (azimuth, start) in enumerate(STARTS.items())
    }
    path = tmp_path_factory.mktemp("turns") / "turns.wav"
    soundfile.write(path, recorded(sum(heard.values())), RATE, "FLOAT")
    return path, {azimuth: 0.03 * samples[:, 0] for azimuth, samples in heard.items()}


def clips(folder):
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [(event, *soundfile.read(folder / event["file"])) for event in events]


def check_turns(folder, alone):
    for (event, samples, rate), azimuth in zip(clips(folder), STARTS, strict=True):
        first = round(event["file_start"] * RATE)
        wanted = alone[azimuth][first : first + len(samples)]
        assert (rate, event["kind"]) == (RATE, "speech") and apart(event["azimuth"], azimuth) < 2
        assert first < STARTS[azimuth] and wanted @ wanted > 0.99 * alone[azimuth] @ alone[azimuth]
        assert sdr(samples, wanted) > 15
        assert samples.std() == pytest.approx(wanted.std(), rel=0.15)


def pcm(*arguments):
    done = run(*arguments, "--pcm", text=False)
    assert done.returncode == 0, done.stderr
    return np.frombuffer(done.stdout, "<i2") / 32768


def test_each_utterance_gets_a_file_and_a_second_run_overwrites_none(turns, tmp_path):
    command = "locate", turns[0], "--array", BOARD, "--audio", tmp_path
    assert run(*command).returncode == 0
    check_turns(tmp_path, turns[1])
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.wav")}
    assert run(*command).returncode == 0
    assert len({event["file"] for event, *_ in clips(tmp_path)}) == 4
    assert all(path.stat().st_mtime_ns == then for path, then in before.items())


def test_a_subscriber_gets_the_same_files_under_a_safe_name(turns, tmp_path):
    with Pipeline(tmp_path) as pipeline:
        pipeline.estimate("--audio")
        subscriber = pipeline.subscribe("--audio", tmp_path / "clips", "--until-end")
        flags = "--array", BOARD, "--fast", "--audio", "--stream", "../a b"
        pipeline.start("replay", turns[0], "--to", pipeline.frames, *flags).ends()
        subscriber.ends()
    check_turns(tmp_path / "clips", turns[1])
    assert all(event["file"].startswith("a_b-") for event, *_ in clips(tmp_path / "clips"))


def test_a_killed_run_leaves_files_that_play(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        pipeline.estimate("--audio")
        subscriber = pipeline.subscribe("--audio", folder := tmp_path / "clips")
        pipeline.synth("desk", "40 on=0:0.2 every=0.6", "--audio")
        index = folder / "events.jsonl"
        wait_until(lambda: index.exists() and index.read_text().count("\n") > 1)
        subscriber.kill()
        subscriber.wait()
    assert all(samples.any() for _, samples, _ in clips(folder))


def test_a_call_too_brief_for_a_track_has_its_sound(tmp_path):
    samples = audio("40 tone=3000 on=1:1.04", array=BOARD, seconds=2, snr=0)
    soundfile.write(tmp_path / "call.wav", samples, RATE)
    flags = "--array", BOARD, "--audio", tmp_path, "--sensitivity", 0.1
    assert run("locate", tmp_path / "call.wav", *flags).returncode == 0
    ((event, heard, _),) = clips(tmp_path)
    assert event["track"] is None
    assert np.abs(np.fft.rfft(heard)).argmax() * RATE / len(heard) == pytest.approx(3000, abs=30)


def test_a_folder_that_is_a_file_is_refused(turns):
    done = run("locate", turns[0], "--array", BOARD, "--audio", turns[0])
    assert done.returncode == 2 and "not a folder" in done.stderr


def test_pcm_follows_the_talker_with_silence_between_and_no_click(turns):
    path, alone = turns
    heard, both = pcm("locate", path, "--array", BOARD), sum(alone.values())
    assert len(heard) == pytest.approx(len(both), abs=512)
    both = both[: len(heard)]
    assert sdr(heard, both) > 12
    assert not heard[: RATE // 4].any()
    assert np.abs(np.diff(heard)).max() < 1.2 * np.abs(np.diff(both)).max()


def test_pcm_can_be_aimed_and_resampled(turns):
    heard = pcm("locate", turns[0], "--array", BOARD, "--toward", 200, "--pcm-rate", 48000)
    assert len(heard) == pytest.approx(6 * 48000, abs=3 * 512)
    first, second = np.array_split(heard, 2)
    assert first.std() < second.std() / 10
    assert second.std() == pytest.approx(turns[1][200][3 * RATE :].std(), rel=0.2)


def test_odas_gets_a_channel_for_each_slot(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(60)
        taken = pool.submit(lambda: server.accept()[0].makefile("rb").read())
        address = f"127.0.0.1:{server.getsockname()[1]}"
        assert run("demo", "--seconds", 3, "--odas-separated", address).returncode == 0
        slots = np.frombuffer(taken.result(), "<i2").reshape(-1, 4)
    assert len(slots) > RATE
    assert slots[-RATE // 2 :].any(axis=0).tolist() == [True, True, False, False]
