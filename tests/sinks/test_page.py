"""The page, in a real browser."""

import math
import subprocess
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from streamdoa.cli.launcher import free_endpoints
from streamdoa.messages import End
from tests.sinks.script import publishing, spectrum, started, status, track, tracks, viewing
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
