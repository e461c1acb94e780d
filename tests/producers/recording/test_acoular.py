import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdoa.errors import InputError
from tests.recordings import noise, read, read_blocks

SAMPLES = noise(12000)


def save(path, data=SAMPLES, name="time_data", rate=51200.0, **options):
    with h5py.File(path, "w") as file:
        table = file.create_dataset(name, data=data, **options)
        if rate is not None:
            table.attrs["sample_freq"] = rate
    return path


@pytest.mark.parametrize("data", [SAMPLES, (SAMPLES * 2**15).astype(">i2")], ids=["float", "int"])
def test_time_data_is_read_at_its_rate(tmp_path, data):
    path = save(tmp_path / "a.h5", data, compression="gzip")
    recording, _ = read_blocks(path)
    assert (recording.rate, recording.seconds) == (51200, 12000 / 51200)
    assert_array_equal(read(path), SAMPLES)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"name": "other"}, "no table /time_data"),
        ({"data": SAMPLES[:, 0]}, "no table /time_data"),
        ({"data": SAMPLES.T}, "samples by channels"),
        ({"rate": None}, "sample_freq"),
        ({"rate": "fast"}, "sample_freq"),
        ({"rate": np.array([1.0, 2.0])}, "sample_freq"),
    ],
)
def test_other_hdf5_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=rf"a\.h5.*{cause}"):
        read(save(tmp_path / "a.h5", **options))


def test_a_truncated_file_is_refused(tmp_path, file_of):
    with pytest.raises(InputError, match=r"made\.wav.*truncated"):
        read(file_of(save(tmp_path / "a.h5").read_bytes()[:-1000]))


def test_a_damaged_chunk_ends_the_recording(tmp_path, caplog):
    path = save(tmp_path / "a.h5", chunks=(1000, 6), fletcher32=True)
    with h5py.File(path) as file, path.open("r+b") as raw:
        raw.seek(file["time_data"].id.get_chunk_info(11).byte_offset)
        raw.write(b"damage")
    assert_array_equal(read(path), SAMPLES[:10922])
    assert "a.h5 is damaged" in caplog.text


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    path = save(tmp_path / "a.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pip install '\.\[hdf5\]'"):
        read(path)
