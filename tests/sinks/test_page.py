"""The page, in a real browser."""

import math
import subprocess
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlencode, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from streamdoa.cli.launcher import free_endpoints
from streamdoa.messages import End
from tests.sinks.script import (
    event,
    publishing,
    site,
    spectrum,
    started,
    status,
    tone,
    track,
    tracks,
    upright,
    viewing,
)
from tests.support import apart, program, wait_until

QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# The middle of the first element that each selector finds, in one go, since the page is redrawn.
MIDDLES = """selectors => selectors.map(selector => {
  const box = document.querySelector(selector)?.getBoundingClientRect();
  return box && [box.x + box.width / 2, box.y + box.height / 2];
})"""
# The brightness down a column of a chart, some pixels back from its right edge, inside margins.
COLUMN = """([id, back]) => {
  const canvas = document.getElementById(id);
  const pen = canvas.getContext("2d");
  const { data } = pen.getImageData(canvas.width - back, 0, 1, canvas.height - 21);
  return Array.from({ length: data.length / 4 }, (_, y) => data[4 * y] + data[4 * y + 1]).slice(7);
}"""
# What covers the place (x, y) on the screen, and places some tenths of a metre from it.
SHAPES = """([x, y, metre]) => {
  const covers = (shape, east = 0, north = 0) => {
    const place = new DOMPoint(x + east * metre, y - north * metre);
    return shape.isPointInFill(place.matrixTransform(shape.getScreenCTM().inverse()));
  };
  const ellipse = document.querySelector("#map ellipse");
  const steps = [[0.33, 0.33], [0.37, 0.37], [-0.16, 0.16], [-0.19, 0.19]];
  return {
    beams: [...document.querySelectorAll("#map .beam")].map((beam) => covers(beam)),
    inside: steps.map((step) => covers(ellipse, ...step)),
    trail: document.querySelector("#map .trail").getTotalLength(),
  };
}"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    """A tab that fails the test if a script throws, or if it asks another host for anything."""
    page, faults = browser.new_page(color_scheme="light"), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: urlsplit(r.url).hostname == "127.0.0.1" or faults.append(r.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def scripted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("view")
    with publishing() as publisher, viewing(folder, publisher.endpoint) as address:
        publisher.await_subscriber(7)
        yield publisher, address


def drawn_at(page, centre=".board circle.board"):
    """The angle and distance on the screen from the array to the first source, if there is one."""
    hub, dot = page.evaluate(MIDDLES, [centre, ".track .dot"])
    if not (hub and dot):
        return None
    right, up = dot[0] - hub[0], hub[1] - dot[1]
    return math.degrees(math.atan2(up, right)), math.hypot(right, up)


def darkest(page, chart):
    """How far up a chart its darkest place is, from 0 to 1."""
    column = page.evaluate(COLUMN, [chart, 50])
    rows = [row for row, value in enumerate(column) if value == min(column)]
    return 1 - (sum(rows) / len(rows) + 0.5) / len(column)


def test_a_source_shows_at_its_angle_and_again_after_restarts(page, tmp_path):
    frames, reports = free_endpoints(2)
    estimate = "estimate", "--from", frames, "--publish", reports
    state = page.locator("#state")

    def shows_the_source():
        expect(state).to_have_text("live")
        wait_until(lambda: (at := drawn_at(page)) and apart(at[0], 130) < 3, what="the source")

    with ExitStack() as nodes:
        nodes.enter_context(
            started("synth", "--sound", 130, "--to", frames, stderr=subprocess.DEVNULL)
        )
        with viewing(tmp_path, reports) as address:
            page.goto(address)
            expect(state).to_have_text("waiting")
            with started(*estimate):
                shows_the_source()
            expect(state).to_contain_text("stale")
            expect(page.locator("#notice")).to_contain_text("not current")
            nodes.enter_context(started(*estimate))
            shows_the_source()
        expect(state).to_have_text("offline")
        with viewing(tmp_path, reports, port=urlsplit(address).port):
            shows_the_source()


def test_elevation_uncertainty_gamma_and_health_are_drawn(page, scripted):
    publisher, address = scripted
    for seq in range(32):
        publisher.send(tracks(seq, stream="ring"), spectrum(seq, {270: 1}, "ring"))
    noise = {"noise_db": (-50.0, -50.0, -20.0, -50.0), "bad_channels": (3,)}
    publisher.send(status("ring", time=2.0, lag=0.012, dropped=7, **noise))
    page.goto(f"{address}?stream=ring")
    expect(page.locator("#counts")).to_contain_text("12 ms")
    expect(page.locator("#dropped")).to_have_text("7")
    expect(page.locator("#health")).to_have_text("check channel 3")
    assert darkest(page, "bearings") == pytest.approx(270 / 360, abs=0.02)
    assert darkest(page, "noise") == pytest.approx(1.5 / 4, abs=0.03)

    seen = []
    for seq, (elevation, sigma) in enumerate([(10.0, 2.0), (70.0, 20.0)], 32):
        publisher.send(tracks(seq, track(90.0, elevation=elevation, sigma=sigma), stream="ring"))
        expect(page.locator("#tracks")).to_contain_text(f"90.0°±{sigma:.0f}")
        seen.append((drawn_at(page)[1], page.locator(".doubt").bounding_box()["width"]))
    for (distance, width), sigma in zip(seen, (2, 20), strict=True):
        assert width == pytest.approx(2 * distance * math.sin(math.radians(2 * sigma)), abs=5)
    assert seen[1][0] < 0.6 * seen[0][0]


def test_tracks_that_show_together_differ_in_colour(page, scripted):
    publisher, address = scripted
    for seq in range(6):
        publisher.send(tracks(seq, track(10.0), track(200.0 + seq, id=seq + 2), stream="busy"))
    page.goto(f"{address}?stream=busy")
    expect(page.locator("#tracks")).to_contain_text("205.0°")
    colours = page.evaluate("[...document.querySelectorAll('#tracks b')].map(b => b.style.color)")
    assert len(set(colours)) == 2


def test_confidence_kind_range_and_events_show_and_the_page_says_that_audio_is_off(page, scripted):
    publisher, address = scripted
    found = track(40.0, confidence=0.62, kind="steady", range=0.75)
    publisher.send(tracks(32, found, stream="fan"), status("fan", band=(312.5, 4000.0)))
    publisher.send(event(41.0, stream="fan"), event(200.0, 2, 1.5, "fan", track=None, utc=1e9))
    page.goto(f"{address}?stream=fan")
    expect(page.locator("#events td:nth-child(2)")).to_have_text(["01:46:40Z", "1.0 s"])
    expect(page.locator("#events .bold")).to_have_text(["200.0°", "41.0°"])
    expect(page.locator("#tracks td:visible")).to_contain_text(["steady", "0.75 m", "62 %"])
    expect(page.locator("#band")).to_have_text("313–4000 Hz")
    expect(page.locator("#audio")).to_contain_text("audio is off")
    assert page.locator("#events button:visible").count() == 0


def test_an_event_plays_where_audio_is_on(page, scripted):
    publisher, address = scripted
    publisher.send(tracks(32, track(40.0), stream="a/&b"), status("a/&b", audio=True))
    publisher.send(tone("a/&b"), event(40.0, 7, stream="a/&b"))
    page.goto(f"{address}?{urlencode({'stream': 'a/&b'})}")
    button = page.get_by_label("Play event 7")
    button.click()
    wait_until(lambda: page.evaluate("document.getElementById('player').ended"), what="the end")
    assert page.evaluate("document.getElementById('player').duration") == pytest.approx(0.9)
    expect(button).to_have_attribute("aria-pressed", "false")
    expect(page.locator("#audio")).to_be_empty()


def test_an_upright_line_stands_up_and_has_no_bearing(page, scripted):
    publisher, address = scripted
    string = {"positions": tuple((0, 0, -z) for z in range(3)), "channels": (0, 1, 2)}
    publisher.send(tracks(0, upright(-30.0), stream="string"))
    publisher.send(status("string", shape="line", upright=True, noise_db=(), **string))
    page.goto(f"{address}?stream=string")
    expect(page.locator("#array")).to_have_text("3 sensors on an upright line")
    expect(page.locator("#tracks .angle:visible")).to_have_text(["−30.0°±1.5"])
    assert drawn_at(page, ".sensor:nth-of-type(2)")[0] == pytest.approx(-30, abs=1)


def test_a_site_is_a_map_to_scale_with_bearings_ellipses_and_trails(page, scripted):
    publisher, address = scripted
    for seq in range(11):
        publisher.send(*site(seq, (2.0 + seq / 10, 2.0)))
    page.goto(f"{address}?stream=site")
    expect(page.locator("#positions")).to_contain_text("3.00")
    parts = [".array path", ".array + .array path", ".source .dot"]
    porch, shed, source = (complex(x, -y) for x, y in page.evaluate(MIDDLES, parts))
    metre = abs(shed - porch) / 4
    assert (source - porch) / metre == pytest.approx(3 + 2j, abs=0.05)
    shapes = page.evaluate(SHAPES, [source.real, -source.imag, metre])
    assert shapes["beams"] == [True, True]
    assert shapes["trail"] == pytest.approx(metre, abs=1)
    # 2.448 standard errors are 0.49 m along its length, to the north-east, and half that across.
    assert shapes["inside"] == [True, False, True, False]
    assert not page.locator("#polar").is_visible()


def test_a_line_gets_a_half_circle_that_fits_a_phone_in_the_dark(page, scripted):
    publisher, address = scripted
    along_y = ((0.0, 0.1, 0.0), (0.0, 0.0, 0.0), (0.0, -0.1, 0.0))
    line = replace(status("line", shape="line"), positions=along_y, channels=(0, 1, 2))
    publisher.send(tracks(0, track(30.0, elevation=None), stream="line"))
    publisher.send(spectrum(0, {30: 1}, "line", 270), replace(line, noise_db=(-50.0,) * 3))
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{address}?stream=line")
    expect(page.locator("#array")).to_have_text("3 sensors on a line")
    labels = page.locator(".dial text").all_text_contents()
    assert labels == ["270°", "300°", "330°", "0°", "30°", "60°", "90°"]
    assert drawn_at(page, ".sensor:nth-of-type(2)")[0] == pytest.approx(120, abs=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    light = page.evaluate(COLUMN, ["bearings", 150])[20]
    page.emulate_media(color_scheme="dark")
    wait_until(lambda: page.evaluate(COLUMN, ["bearings", 150])[20] < light / 4, what="the dark")


def test_streams_can_be_chosen_and_their_names_stay_text(page, scripted):
    publisher, address = scripted
    name = '<b id="injected">&amp;  a/b?#'
    publisher.send(tracks(0, track(11.0), stream="plain"), tracks(0, track(222.0), stream=name))
    publisher.send(status(name, warnings=(name,)), End(stream=name))
    page.goto(f"{address}?stream=plain")
    expect(page.locator("#tracks")).to_contain_text("11.0°")
    page.select_option("#streams", name)
    for _ in ("chosen", "kept over a reload"):
        expect(page.locator("#tracks")).to_contain_text("222.0°")
        expect(page.locator("#state")).to_have_text("ended")
        assert page.locator("#notice").text_content() == name
        assert page.locator("#injected").count() == 0
        page.reload()


def test_back_azimuth_changes_the_numbers_and_not_the_map(page, tmp_path):
    with publishing() as publisher, viewing(tmp_path, publisher.endpoint, "--back-azimuth") as url:
        publisher.await_subscriber(7)
        publisher.send(*(tracks(seq, track(25.0)) for seq in range(32)))
        page.goto(url)
        expect(page.locator("#tracks")).to_contain_text("65.0°")
        wait_until(lambda: abs(darkest(page, "bearings") - 65 / 360) < 0.02, what="the track")
        assert drawn_at(page)[0] == pytest.approx(25, abs=1)
