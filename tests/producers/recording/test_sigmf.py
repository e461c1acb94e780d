"""Radio captures. The `sigmf` package writes the files."""

import json

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.producers.recording.formats import companions, looks_like_recording
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Framer
from streamdoa.settings.frames import FrameSettings
from tests.radio import CARRIER, RATE, RING, capture
from tests.recordings import noise, read, read_blocks, write
from tools import compare_radio

TWO = capture((250, 30e3), (40, -70e3), seconds=0.4)
SHORT = TWO[:3000]
NOON = 1717243200  # 2024-06-01T12:00:00Z
TUNED = {"core:frequency": CARRIER, "core:datetime": "2024-06-01T12:00:00.250000Z"}
RAW = {"raw_rate": RATE, "raw_channels": 5, "carrier": CARRIER}


def encoded(samples, datatype):
    numbers = np.ascontiguousarray(samples).view(np.float32)
    if datatype == "cu8":
        return np.round(128 * numbers + 127.5).astype("u1")
    kind = {"cf32_le": "<f4", "cf64_le": "<f8", "ci16_le": "<i2", "ci16_be": ">i2", "ci8": "i1"}
    dtype = np.dtype(kind[datatype])
    return (
        numbers if dtype.kind == "f" else np.round(numbers * 2 ** (8 * dtype.itemsize - 1))
    ).astype(dtype)


def save(base, samples=SHORT, datatype="cf32_le", captures=None):
    encoded(samples, datatype).tofile(f"{base}.sigmf-data")
    common = {"datatype": datatype, "sample_rate": RATE, "num_channels": samples.shape[1]}
    file = sigmf.SigMFFile(
        data_file=f"{base}.sigmf-data", global_info={f"core:{k}": v for k, v in common.items()}
    )
    for start, fields in (captures or {0: TUNED}).items():
        file.add_capture(start, metadata=dict(fields))
    file.tofile(f"{base}.sigmf-meta")
    return base.with_name(f"{base.name}.sigmf-meta")


def bearings(path, **settings):
    *_, last = streamdoa.locate(path, RING, **settings)
    return sorted(track.azimuth for track in last.tracks)


def test_two_transmitters_are_two_tracks_and_a_band_picks_one(tmp_path, caplog):
    path = save(tmp_path / "two", TWO)
    assert bearings(path) == pytest.approx([40, 250], abs=1)
    assert bearings(path, band=(433.94e6, 433.96e6)) == pytest.approx([250], abs=1)
    *_, tracks, status = streamdoa.locate(path, RING, types=["tracks", "status"])
    assert (tracks.stream, tracks.utc) == (
        "two",
        pytest.approx(NOON + 0.25 + tracks.time, abs=1e-5),
    )
    assert status.band == pytest.approx((CARRIER - 0.47 * RATE, CARRIER + 0.47 * RATE), abs=1000)
    assert not caplog.records


def test_bins_are_at_absolute_frequencies_and_sum_to_the_power():
    framer = Framer(load_array(RING), RATE, FrameSettings(), carrier=CARRIER)
    frames = next(framer.push(Block(capture((250, -30e3), noise=0), 0)))
    power = np.mean(np.abs(frames.bins) ** 2, axis=(0, 1))
    assert power.sum() == pytest.approx(0.01, rel=0.02)
    assert np.average(framer.layout.frequencies, weights=power) == pytest.approx(
        CARRIER - 30e3, abs=500
    )


@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_le", "ci16_le", "ci16_be", "ci8", "cu8"])
def test_datatypes_give_the_samples_that_were_written(tmp_path, datatype, pipe_of):
    tolerance = 2**-6 if datatype.endswith("8") else 2**-15
    assert_allclose(read(save(tmp_path / "a", datatype=datatype)), SHORT, atol=tolerance)
    if not datatype.endswith("be"):
        pipe = pipe_of(encoded(SHORT, datatype).tobytes())
        assert_allclose(read(pipe, raw=datatype.replace("_", ""), **RAW), SHORT, atol=tolerance)


def test_either_file_or_both_or_their_archive_is_one_recording(tmp_path, pipe_of):
    meta = save(tmp_path / "take.1")
    data, archive = meta.with_suffix(".sigmf-data"), tmp_path / "packed.sigmf"
    sigmf.fromfile(meta).archive(archive)
    for files in ([meta], [data], [data, meta], [archive], [pipe_of(archive.read_bytes())]):
        assert_array_equal(read(*files), SHORT)
    found = [path for path in (meta, data, archive) if looks_like_recording(path, raw=False)]
    assert (found, companions(meta)) == ([meta, archive], [data])


def test_a_collection_gives_the_order_of_its_channels(tmp_path):
    # Each file is stamped as it is opened, a moment after the one before.
    opened = [{0: TUNED | {"core:datetime": f"2024-06-01T12:00:00.00{k}000Z"}} for k in range(5)]
    names = [
        save(tmp_path / name, SHORT[:, [k]], captures=opened[k]).name
        for k, name in enumerate("edcba")
    ]
    sigmf.SigMFCollection(names, base_path=tmp_path).tofile(tmp_path / "ring")
    assert_array_equal(read(tmp_path / "ring.sigmf-collection"), SHORT)
    assert_array_equal(read(*(tmp_path / name for name in names)), SHORT)
    assert not looks_like_recording(tmp_path / names[0], raw=False)


@pytest.mark.parametrize(
    ("later", "start"),
    [
        ({"core:global_index": 5000}, 5000),
        ({"core:datetime": "2024-06-01T12:00:01.250000Z"}, RATE),
        ({"core:datetime": "2024-06-01T12:00:00.260000Z"}, 1000),
    ],
)
def test_samples_that_the_receiver_lost_are_a_gap(tmp_path, later, start):
    _, blocks = read_blocks(save(tmp_path / "a", captures={0: TUNED, 1000: later}))
    assert [(block.sample, len(block.samples)) for block in blocks] == [(0, 1000), (start, 2000)]


def test_captures_at_another_carrier_are_left_out(tmp_path, caplog):
    captures = {0: TUNED, 1000: {"core:frequency": 868e6}, 2000: {"core:frequency": CARRIER}}
    assert_array_equal(
        read(save(tmp_path / "a", captures=captures)), np.delete(SHORT, np.s_[1000:2000], 0)
    )
    assert "retuned to 868000000 Hz" in caplog.text


def test_bad_complex_samples_are_mended(tmp_path, caplog):
    damaged = SHORT.copy()
    damaged[7, 2] = complex(0, np.inf)
    assert read(save(tmp_path / "a", damaged))[7, 2] == SHORT[6, 2]
    assert "channel 2" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda meta: meta["global"].pop("core:sample_rate"), "core:sample_rate is missing"),
        (lambda meta: meta["global"].update({"core:datatype": "cf16_le"}), "'cf16_le' is not"),
        (lambda meta: meta["global"].update({"core:num_channels": 10**9}), "num_channels is wrong"),
        (lambda meta: meta["global"].update({"core:dataset": "gone.bin"}), "gone.bin: No such"),
        (lambda meta: meta["global"].update({"core:datatype": "rf32_le"}), "real samples"),
        (lambda meta: meta["captures"].clear(), "give --carrier"),
        (lambda meta: meta["captures"][0].update({"core:frequency": 433.92}), "of a wavelength"),
    ],
)
def test_metadata_that_cannot_be_used_is_refused(tmp_path, change, cause):
    path = save(tmp_path / "a")
    change(meta := json.loads(path.read_text()))
    path.write_text(json.dumps(meta), "utf-16")
    with pytest.raises(InputError, match=cause):
        streamdoa.locate(path, RING)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({**RAW, "raw": "cf32le", "carrier": None}, "need --carrier"),
        ({**RAW, "raw": "f32le"}, "is real"),
        ({"carrier": 433.92}, "not 433.92"),
        ({"band": (20e3, 40e3)}, "absolute hertz"),
        ({"types": ["audio"]}, "no audio"),
    ],
)
def test_settings_that_do_not_suit_a_capture_are_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        streamdoa.locate(save(tmp_path / "a"), RING, **settings)


def test_a_carrier_is_refused_for_sound(tmp_path):
    with pytest.raises(InputError, match="drop --carrier"):
        read(write(tmp_path / "a.wav", noise()), carrier=CARRIER)


def test_it_finds_a_transmitter_where_a_broken_receiver_misleads_music(tmp_path):
    broken = "One receiver gives only noise, 20 dB up"
    music, *ours = compare_radio.errors(broken, 2, tmp_path / "a.iq").T
    assert np.max(ours) < compare_radio.TOLERANCE < music.max()
