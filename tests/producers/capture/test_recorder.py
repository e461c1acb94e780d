import numpy as np
import pytest
import soundfile

from streamdoa.errors import InputError
from streamdoa.producers.capture.recorder import Recorder
from streamdoa.producers.gaps import gaps_path, note_gap, without_gaps
from streamdoa.producers.recording import open_recording
from streamdoa.producers.source import Block
from streamdoa.settings.recording import RecordingSettings

RATE = 44100
SOUND = np.random.default_rng(0).normal(size=(500, 3)).astype(np.float32)


def record(path, starts):
    recorder = Recorder(path, RATE, 3)
    for start in starts:
        recorder.write(Block(SOUND, start))
    recorder.close()


def numbers(blocks):
    return np.concatenate([block.sample + np.arange(len(block.samples)) for block in blocks])


def test_a_replay_has_the_same_samples_and_the_same_gaps(tmp_path):
    starts = [0, 500, 1001, 300_000, 300_507]
    record(tmp_path / "take.wav", starts)
    with open_recording([tmp_path / "take.wav"], RecordingSettings()) as recording:
        blocks = list(recording.blocks())
    np.testing.assert_array_equal(numbers(blocks), numbers(Block(SOUND, at) for at in starts))
    np.testing.assert_array_equal(np.vstack([b.samples for b in blocks]), np.vstack([SOUND] * 5))


def test_a_recording_passes_4_gb(tmp_path):
    far = (1 << 32) // 12 + 1000  # the gap takes no space
    record(tmp_path / "long.wav", [0, far])
    with soundfile.SoundFile(tmp_path / "long.wav") as file:
        assert (file.format, file.frames) == ("RF64", far + 500)
        file.seek(far)
        np.testing.assert_array_equal(file.read(dtype="float32"), SOUND)
    (tmp_path / "long.wav").unlink()


@pytest.mark.parametrize("taken", ["take.wav", "take.gaps.txt"])
def test_nothing_is_overwritten(tmp_path, taken):
    (tmp_path / taken).write_text("precious")
    with pytest.raises(InputError, match=f"{taken} already exists"):
        Recorder(tmp_path / "take.wav", RATE, 3)
    assert (tmp_path / taken).read_text() == "precious"


@pytest.mark.parametrize(("name", "message"), [("a.flac", "ends in .wav"), ("no/a.wav", "No such")])
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        Recorder(tmp_path / name, RATE, 3)


def test_a_recording_that_never_began_leaves_no_file(tmp_path):
    record(tmp_path / "take.wav", [])
    assert not list(tmp_path.iterdir())


def test_an_outdated_list_of_gaps_cuts_out_no_sound(tmp_path):
    note_gap(tmp_path / "edited.wav", 100, 200, RATE)
    blocks = without_gaps([Block(SOUND, 0)], tmp_path / "edited.wav", RATE)
    np.testing.assert_array_equal(numbers(blocks), np.arange(500))


def test_a_damaged_list_of_gaps_is_named(tmp_path):
    gaps_path(tmp_path / "take.wav").write_text("0\t1\tdoor slams\nnan\t2\tgap\n")
    with pytest.raises(InputError, match=r"take\.gaps\.txt, line 2"):
        list(without_gaps([], tmp_path / "take.wav", RATE))
