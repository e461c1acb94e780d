import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdoa.errors import InputError
from tests.recordings import RATE, noise, read, read_blocks, write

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
