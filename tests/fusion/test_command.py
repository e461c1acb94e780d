"""`streamdoa fuse`, on files and on a live estimator."""

import csv
import io
import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import streamdoa
from streamdoa import InputError
from streamdoa.nodes.fuse.loop import fuse_files, fuse_live
from streamdoa.producers.synth.yard import SOUNDS as YARD
from streamdoa.producers.synth.yard import place_of
from streamdoa.settings.config import read_config
from streamdoa.settings.fuse import FuseSettings
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.scene import Sound
from tests.fusion.world import Array, Source, places
from tests.sinks.script import publishing
from tests.support import ROOT, run

ARRAYS = [Array("porch", (0, 0)), Array("=shed", (10, 0))]
TALKER = Source((5, 6), kind="speech")
SITE = '[arrays.porch]\nposition = [0, 0]\n[arrays."=shed"]\nposition = [10, 0]\n'
# Ten metres apart, on the equator.
GLOBE = SITE.replace("position", "latlon").replace("[10, 0]", "[0, 0.00008983]")


def lines(array, seconds=1):
    return "".join(json.dumps(report.as_dict()) + "\n" for report in array.hear([TALKER], seconds))


@pytest.fixture
def fuse(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"site.toml": SITE, "globe.toml": GLOBE}.items():
        (tmp_path / name).write_text(text)
    for name, array in zip("ab", ARRAYS, strict=True):
        (tmp_path / f"{name}.jsonl").write_text(lines(array))

    def printed(*inputs, site="site.toml", **flags):
        values = {"site": site, "inputs": list(inputs or ["a.jsonl", "b.jsonl"]), **flags}
        fuse_files(FuseSettings.parse(values), threading.Event())
        return capsys.readouterr().out

    return printed


def test_the_table_has_two_rows_a_second(fuse):
    header, *rows = (line.split() for line in fuse().splitlines())
    assert header[:5] == ["time", "id", "x", "y", "z"]
    assert [row[:5] for row in rows] == [
        [time, "1", "5.00", "6.00", "-"] for time in ("0.06", "0.58")
    ]


def test_csv_keeps_names_as_text(fuse):
    rows = list(csv.DictReader(io.StringIO(fuse(format="csv", stream="=site"))))
    assert len(rows) == 15
    assert (rows[-1]["stream"], rows[-1]["tracks"]) == ("'=site", "porch:1 =shed:1")
    assert [float(rows[-1][key]) for key in ("x", "y", "angle")] == pytest.approx(
        [5, 6, 90], abs=1e-3
    )
    assert float(rows[-1]["major"]) == pytest.approx(2.448 * float(rows[-1]["sigma"]), rel=1e-3)


def test_geojson_has_longitude_first(fuse):
    features = json.loads(fuse(site="globe.toml", format="geojson"))["features"]
    assert [f["properties"].get("name") for f in features[:3]] == ["porch", "=shed", None]
    assert features[-1]["geometry"]["coordinates"] == pytest.approx([4.492e-5, 5.426e-5], rel=1e-3)
    with pytest.raises(InputError, match="latlon"):
        fuse(format="geojson")


def test_the_map_shows_the_source_between_its_arrays(fuse, tmp_path):
    fuse(plot="map.svg")
    assert all(
        word in (tmp_path / "map.svg").read_text() for word in ("porch", "=shed", "1 speech")
    )


def test_one_file_in_any_encoding_and_order_gives_the_same(fuse, tmp_path, caplog):
    both = lines(ARRAYS[0]) + '{"v": 1, "type": "news"}\n\n' + lines(ARRAYS[1]) + '{"v": 1, "ty'
    (tmp_path / "both.jsonl").write_text(both, "utf-16", newline="\r\n")
    assert fuse("both.jsonl", format="jsonl") == fuse(format="jsonl")
    assert caplog.messages == ["both.jsonl: skipped 1 of 36 lines (line 37: not JSON)"]


def test_a_stream_goes_on_in_the_next_file(fuse, tmp_path):
    parts = {"1": replace(ARRAYS[0], origin=1e9), "2": replace(ARRAYS[0], origin=1e9 + 1, began=1)}
    for name, array in (parts | {"3": replace(ARRAYS[1], origin=1e9)}).items():
        (tmp_path / name).write_text(lines(array, 1 if name == "1" else 2))
    rows = list(csv.DictReader(io.StringIO(fuse("2", "3", "1", format="csv"))))
    assert {row["id"] for row in rows} == {"1"}
    assert len(rows) >= 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(Array("=shde", (10, 0))), "no stream is called '=shed': did you mean '=shde'"),
        (lines(ARRAYS[0]), "both hold the stream 'porch'"),
        ("stream,seq,time\n" * 9, "holds no reports .line 1: not JSON"),
        ("", "holds no reports"),
        ("[" * (1 << 20), "line of over"),
    ],
    ids=["misspelt", "twice", "csv", "empty", "endless"],
)
def test_a_wrong_file_is_named(fuse, tmp_path, text, message):
    (tmp_path / "b.jsonl").write_text(text)
    with pytest.raises(InputError, match=message):
        fuse()


def test_a_live_fuser_publishes(tmp_path, capsys):
    (site := tmp_path / "site.toml").write_text(SITE)
    (endpoint,), stop = free_endpoints(1), threading.Event()
    heard = [array.hear([TALKER], 1) for array in ARRAYS]
    with publishing() as estimator, ThreadPoolExecutor() as pool:
        values = {"site": site, "inputs": estimator.endpoint, "publish": endpoint}
        node = pool.submit(fuse_live, FuseSettings.parse(values), stop)
        try:
            estimator.await_subscriber(3)
            types = "positions", "status"
            reports = streamdoa.subscribe(endpoint, types=types, until_end=True, timeout=60)
            assert [array.state for array in next(reports).arrays] == ["waiting", "waiting"]
            estimator.send(*(report for both in zip(*heard, strict=True) for report in both))
            found = [places(report) for report in reports if report.type == "positions"]
        finally:
            stop.set()
        node.result()
    assert found == [[(5, 6)]] * 15
    assert capsys.readouterr().out == ""


def test_a_config_has_a_table_for_it():
    (node,) = (n for n in read_config(ROOT / "configs/yard/run.toml") if n.kind == "fuse")
    assert node.settings.inputs == ["tcp://127.0.0.1:5571"]


def test_the_demo_places_its_two_sources():
    done = run("demo", "--site", "--seconds", 2.5, "--format", "jsonl")
    assert (done.returncode, "warning" in done.stderr) == (0, False)
    *_, last = (r for r in map(json.loads, done.stdout.splitlines()) if r["type"] == "positions")
    truth = sorted(
        place_of(Sound.parse(sound), np.array([last["time"]]))[0, :2].tolist() for sound in YARD
    )
    found = sorted((source["x"], source["y"]) for source in last["sources"])
    assert all(math.dist(*both) < 0.4 for both in zip(truth, found, strict=True))
