"""The report in a real Chromium, and in Firefox, where they are on PATH.

A page is slow to open, so the tests share a few, and reset them through their address.
"""

import math
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from replays import crashing, driving, quick_settings, read_rows, replay_ticks, write_table
from staged import staged

from risk_monitor.cli.main import main
from risk_monitor.evaluation import replay_messages
from risk_monitor.evaluation.report import moments
from risk_monitor.records import Intent, Limits, Meeting
from risk_monitor.simulation.crossing import MONITOR_SETTINGS
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

MARKUP = ("</script>'1'", "<i>&amp;", "{{ 1 + 1 }}")
EAST, NORTH, SILENT = (f"truck_0{number}_base_footprint" for number in (1, 2, 3))
WINDOW = {"width": 1280, "height": 800}


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    with api.sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=offline)


@contextmanager
def opened(browser, folder):
    """A report that must neither fail nor ask for anything but files."""
    page = browser.new_page(viewport=WINDOW, offline=True)
    page.set_default_timeout(120_000)
    troubles = []
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("request", lambda r: r.url.startswith(("data:", "file:")) or troubles.append(r))
    page.goto((folder / "report.html").as_uri())
    yield drawn(page)
    page.close()
    assert troubles == []


def drawn(page):
    page.wait_for_selector("body[data-state=ready]")
    return page


def go(page, address):
    """As if `address` were typed after the #."""
    page.evaluate(
        """address => new Promise(done => {
          history.replaceState(null, "", "#");
          addEventListener("hashchange", done, {once: true});
          location.hash = address;
        })""",
        address,
    )
    return drawn(page)


def chart(name):
    return f"[data-chart={name}] .chart"


def curve(page, name):
    """The ticks and values of the topmost trace, as plotted."""
    points = page.eval_on_selector(chart(name), "({data}) => [data.at(-1).x, data.at(-1).y]")
    return np.array(points, dtype=float)


def span(page):
    """The first and last tick, on which every chart and the slider must agree."""
    ranges = drawn(page).eval_on_selector_all(".chart", "all => all.map(c => c.layout.xaxis.range)")
    first, last = (int(page.get_attribute("#moment", end)) for end in ("min", "max"))
    assert ranges == [[first - 0.5, last + 0.5]] * len(ranges)
    return first, last


def now(page):
    return drawn(page).inner_text("#now time")


def values(page, name):
    """A chart's legend."""
    legend = drawn(page).locator(f"[data-chart={name}] .keys")
    return dict(zip(*(legend.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True))


def point(page, name, across, down=0.5):
    """A place on a chart's plot, in the window's pixels."""
    box = page.locator(f"{chart(name)} .nsewdrag").first.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def cursor(page, name):
    """The tick at which a chart's cursor is drawn."""
    left = "c => c.getBoundingClientRect().x + parseFloat(getComputedStyle(c, '::after').left) + 1"
    (first, last), (start, _), (end, _) = span(page), point(page, name, 0), point(page, name, 1)
    share = (page.eval_on_selector(chart(name), left) - start) / (end - start)
    return round(first - 0.5 + share * (last + 1 - first))


def drawing(page, selector):
    """The points of each such shape in the view from above, as x + iy in pixels, with y up."""
    script = "all => all.map(shape => [...shape.points].map(({x, y}) => [x, -y]))"
    shapes = drawn(page).eval_on_selector_all(f"#scene {selector}", script)
    return [np.array(each) @ [1, 1j] for each in shapes]


@pytest.fixture(scope="module")
def crash_folder(tmp_path_factory):
    """A loop: 20 calm seconds, then a crash at 6 s, which is tick 260."""
    folder = tmp_path_factory.mktemp("crash")
    samples = driving(20.0, names=MARKUP) + crashing(names=MARKUP)
    replay_messages(samples, folder, quick_settings(), name="<i>crash</i>")
    return folder


@pytest.fixture(scope="module")
def crash_page(browser, crash_folder):
    with opened(browser, crash_folder) as page:
        yield page


@pytest.fixture
def crash(crash_page):
    return go(crash_page, "tick=100&span=0-260&vehicle=%3Ci%3E%26amp%3B")


def test_the_list_the_picture_the_values_and_the_charts_fit_one_window(crash):
    parts = crash.locator("h1, #list, #above, #now, #moment, #timeline .chart, #timeline .keys")
    boxes = [part.bounding_box() for part in parts.all()]
    assert len(boxes) == 13
    assert max(box["y"] + box["height"] for box in boxes) <= WINDOW["height"]
    assert max(box["x"] + box["width"] for box in boxes) <= WINDOW["width"]
    assert crash.locator("#above").bounding_box()["height"] > 250


def test_nothing_spills_from_a_phone(crash):
    crash.set_viewport_size({"width": 390, "height": 800})
    crash.wait_for_function("document.querySelector('.chart').layout.width < 390")
    width = drawn(crash).evaluate("document.documentElement.scrollWidth")
    crash.set_viewport_size(WINDOW)
    crash.wait_for_function("document.querySelector('.chart').layout.width > 390")
    assert width == 390


def test_names_are_shown_as_the_text_they_are(crash):
    assert crash.title() == "CRITICAL: <i>crash</i>"
    assert f"{MARKUP[1]} hit {MARKUP[0]}" in crash.inner_text("#list")
    assert f"{MARKUP[1]} is behind {MARKUP[0]}" in crash.inner_text("#now")
    labels = crash.locator(f"{chart('levels')} .ytick text").all_text_contents()
    assert [label.strip("\u200b▸ ") for label in labels] == list(MARKUP)
    assert sorted(crash.locator("#scene .label").all_text_contents()) == sorted(MARKUP)


def test_a_click_on_a_chart_moves_everything_to_that_moment(crash):
    ticks, gap = curve(crash, "gap")
    np.testing.assert_allclose(gap[(ticks > 10) & (ticks < 199)], 40.0, atol=0.05)
    crash.mouse.click(*point(crash, "gap", 240.5 / 261))
    assert (now(crash), values(crash, "gap")["gap"]) == ("4.0 s", "9.75 m")
    assert (crash.input_value("#moment"), cursor(crash, "speed")) == ("240", 240)
    leader, follower, _ = drawing(crash, ".body")
    metre = np.ptp(leader.real) / 4.5
    assert (leader.real.min() - follower.real.max()) / metre == pytest.approx(9.75, abs=0.2)


def test_a_click_on_a_row_or_a_body_chooses_that_vehicle(crash):
    crash.mouse.click(*point(crash, "levels", 0.3, down=0.85))
    assert drawn(crash).inner_text("#now p b") == MARKUP[2]
    crash.click("#scene .body >> nth=0")
    assert drawn(crash).inner_text("#now p b") == MARKUP[0]


def test_dragging_zooms_every_chart_and_takes_the_moment_along(crash):
    crash.mouse.move(*point(crash, "probability", 0.5))
    crash.mouse.down()
    crash.mouse.move(*point(crash, "probability", 0.75), steps=3)
    crash.mouse.up()
    crash.wait_for_function("byId('moment').min > 0")
    assert span(crash) == pytest.approx((131, 195), abs=1)
    assert cursor(crash, "gap") == span(crash)[0]


def test_zooming_keeps_the_moment_in_view(crash):
    go(crash, "tick=230")
    crash.click("#zoom-in")
    assert span(crash) == (130, 260)
    crash.keyboard.press("+")
    crash.keyboard.press("+")
    assert span(crash) == pytest.approx((214, 246), abs=1)
    assert cursor(crash, "gap") == 230


def test_a_click_on_an_alert_while_playing_stops_there(crash, crash_folder):
    starts = [
        f"{float(row['start']):.1f} s"
        for row in read_rows(crash_folder / "alerts.csv")
        if (row["level"], row["follower"]) == ("CRITICAL", MARKUP[2])
    ]
    crash.click("#play")
    crash.wait_for_function("byId('moment').value > 101")
    crash.click(f"#list button[data-name='{MARKUP[2]}']:has(.badge:text('CRITICAL'))")
    assert (crash.inner_text("#play"), [now(crash)]) == ("Play", starts)
    assert crash.inner_text("#now p b") == MARKUP[2]
    assert 0 < span(crash)[0] < cursor(crash, "gap") == 200 + 10 * float(starts[0][:-2])


def test_the_keyboard_alone_reads_values_and_a_reload_keeps_the_place(crash):
    go(crash, "tick=228&span=200-250")
    crash.focus("#vehicle")
    crash.keyboard.type("{")
    crash.focus("#moment")
    for key in "Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft":
        crash.keyboard.press(key)
    assert values(crash, "speed")["speed"] == "20 m/s"
    crash.wait_for_function("location.hash.includes('tick=240')")
    crash.reload()
    assert (now(crash), span(crash)) == ("4.0 s", (200, 250))
    assert crash.inner_text("#now p b") == MARKUP[2]


@pytest.mark.parametrize("address", ["tick=99999&span=7000-9", "tick=x&span=-&vehicle=nobody"])
def test_a_senseless_address_still_shows_a_moment(crash, address):
    first, last = span(go(crash, address))
    assert 0 <= first <= cursor(crash, "gap") <= last <= 260


def test_unknown_differs_from_ok_in_texture_and_not_only_in_hue(crash, tmp_path):
    from matplotlib.image import imread

    def lightness(tick):
        x, y = point(crash, "levels", tick / 261, down=0.4)
        crash.screenshot(path=tmp_path / "cell.png", clip={"x": x, "y": y, "width": 6, "height": 6})
        return imread(tmp_path / "cell.png")[..., :3] @ [0.2126, 0.7152, 0.0722]

    assert np.ptp(lightness(50)) < 0.02
    assert np.ptp(lightness(1)) > 0.3


def floor_tick(tick):
    """NORTH hits the side of EAST at 5 s, though told to wait. SILENT is parked askew."""
    left = max(5 - tick / 10, 0.0)
    poses = {EAST: (-2 * left, 0), NORTH: (-3.15j - 2j * left, math.pi / 2), SILENT: (15, 0.5)}
    meetings = [Meeting(EAST, NORTH, 0.7 if left else 1.0, left, 0, -1)] * (left <= 2)
    found = staged(tick / 10, poses, [(EAST, NORTH, math.nan)], meetings=meetings)
    found.snapshot.bodies = found.snapshot.bodies._replace(
        located=np.array([True, True, tick < 10]), age=np.array([0, 0, max(tick / 10 - 1, 0)])
    )
    found.snapshot.intents = {0: Intent(path=np.linspace(-2 * left, 10, 200) + 0j)}
    limits = {EAST: Limits(), NORTH: Limits(forward=0.25, waits_for=EAST, reason="it came last")}
    return replace(found, limits=limits)


@pytest.fixture(scope="module")
def floor_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("floor")
    replay_ticks(map(floor_tick, range(55)), folder)
    return folder


@pytest.fixture(scope="module")
def floor(browser, floor_folder):
    with opened(browser, floor_folder) as page:
        page.opened_at = now(page)
        yield page


def test_it_opens_on_the_contact_and_says_who_hit_whom(floor):
    assert floor.opened_at == "5.0 s"
    assert f"{NORTH} hit {EAST}" in floor.inner_text("#list button")
    assert "Least clearance 0 m" in " ".join(floor.inner_text("header").split())
    notes = floor.eval_on_selector(chart("probability"), "c => c.layout.annotations")
    assert [(each["x"], each["text"]) for each in notes] == [
        (50, "✕"),
        (50, "truck_02 hits truck_01"),
    ]


def test_the_picture_has_outlines_plans_waits_and_the_silent_vehicle(floor):
    east, north, silent = drawing(go(floor, "tick=35&span=0-54"), ".body")
    metre = (east[0] - east[1]) / 4.5

    def in_metres(pixels):
        return (pixels - east.mean()) / metre - 3

    np.testing.assert_allclose(in_metres(north.mean()), -6.15j, atol=0.1)
    np.testing.assert_allclose(in_metres(silent[0]), 15 + (2.25 + 0.9j) * np.exp(0.5j), atol=0.1)
    np.testing.assert_array_equal(drawing(floor, ".unseen"), [silent])
    assert "truck_03, seen 2.5 s ago" in floor.locator("#scene .label").all_text_contents()
    (plan,), (wait,) = drawing(floor, ".plan"), drawing(floor, ".wait")
    np.testing.assert_allclose(in_metres(plan[[0, -1]]), [-3, 10], atol=0.1)
    np.testing.assert_allclose(in_metres(wait), [-6.15j, -2.1 - 1.845j], atol=0.1)


def test_an_encounter_is_a_click_away_and_is_told_with_its_kind_and_its_limits(floor):
    go(floor, "tick=0")
    assert "crossing" in floor.inner_text("#encounters tbody tr")
    floor.click("#encounters button")
    assert now(floor) == "5.0 s"
    told = go(floor, "tick=35").inner_text("#now")
    assert "crossing truck_01 and truck_02: 15 m apart, 70% in 1.5 s" in told
    assert "it came last" in told
    assert values(floor, "speed")["forward limit"] == "0.25 m/s"


def test_one_critical_tick_of_a_long_recording_shows_from_afar(browser, tmp_path, monkeypatch):
    def tick(number):
        poses = {f"v{place}": (number - 40.0 * place, 0) for place in range(12)}
        is_peak = np.arange(11) == (9 if number == 1_011 else -1)
        gaps = np.where(is_peak, 1.5, 35.0)
        pairs = [(f"v{place}", f"v{place + 1}", gaps[place]) for place in range(11)]
        chance, levels = 0.75 * is_peak, list(2 * is_peak)
        return staged(number / 10, poses, pairs, levels=levels, collision_probability=chance)

    monkeypatch.setattr(moments, "MOST_ROWS", 3_000)
    replay_ticks(map(tick, range(1_500)), tmp_path)
    with opened(browser, tmp_path) as page:
        assert (now(page), span(page)) == ("101.1 s", (0, 1_499))
        assert np.nanmax(curve(page, "probability")[1]) == 0.75
        assert np.nanmin(curve(page, "gap")[1]) == 1.5
        cells = np.array(page.eval_on_selector(chart("levels"), "c => c.data[0].z"))
        assert (len(cells), (cells == 1).sum()) == (8, 2)
        page.click("#list button")
        ticks, chance = curve(drawn(page), "probability")
        assert ticks[chance > 0.1].tolist() == [1_011]
        assert "The worst tick from" in go(page, "tick=500").inner_text("#now")


def test_a_table_without_positions_has_a_slider_a_cursor_and_a_way_back(browser, tmp_path):
    rows = [f"{t / 10},a,10,\n{t / 10},b,11,{30 - t / 10}\n" for t in range(30)]
    (tmp_path / "radar.csv").write_text("time,vehicle,speed,gap\n" + "".join(rows))
    inputs = tmp_path / "radar.csv", write_table(tmp_path / "other.csv", driving())
    options = "--out", tmp_path / "out", "--set", "certificate.enabled=false"
    assert main(["replay", *map(str, (*inputs, *options))]) == 0
    with opened(browser, tmp_path / "out" / "radar") as page:
        page.fill("#moment", "20")
        assert (cursor(page, "gap"), values(page, "gap")["gap"]) == (20, "28 m")
        assert not page.is_visible("#above")
        page.click("text=All recordings")
        page.wait_for_url((tmp_path / "out" / "index.html").as_uri())


def test_the_crossing_is_drawn_as_crossing_csv_has_it(browser, tmp_path):
    approach = simulate(SimulatorSettings(scenario="crossing", count=2))
    replay_messages(run(approach, 16.0, rate=10), tmp_path, quick_settings(**MONITOR_SETTINGS))
    written = np.array(
        [float(row["safe"] or "nan") for row in read_rows(tmp_path / "crossing.csv")]
    )
    with opened(browser, tmp_path) as page:
        ticks, safe = curve(page, "crossing")
        np.testing.assert_allclose(safe[ticks % 1 == 0], written[np.isfinite(written)], 1e-3)
        assert "Disagreement cost most at" in page.inner_text("#crossing")


@pytest.fixture
def firefox(tmp_path):
    """Through Mozilla's own driver, as Playwright cannot drive Debian's Firefox."""
    driver = pytest.importorskip("marionette_driver.marionette")
    if not (program := shutil.which("firefox-esr")):
        pytest.skip("no firefox-esr on PATH")
    options = {"prefs": {"network.dns.disabled": True}, "workspace": str(tmp_path)}
    session = driver.Marionette(
        port=0, bin=program, headless=True, gecko_log=str(tmp_path / "log"), **options
    )
    try:
        session.start_session()
        session.timeout.implicit = 120
        yield session
    finally:
        session.cleanup()


def test_firefox_draws_it_and_follows_the_moment(firefox, floor_folder):
    def find(selector):
        firefox.find_element("css selector", "body[data-state=ready]")
        return firefox.find_element("css selector", selector)

    firefox.set_window_rect(width=1280, height=900)
    firefox.navigate((floor_folder / "report.html").as_uri() + "#tick=12")
    assert find("#now time").text == "1.2 s"
    find("#list button:last-of-type").click()
    find("#moment").send_keys("\ue014")  # The right arrow.
    assert find("#now time").text == "3.1 s"
    assert "70%" in find("[data-chart=probability] .keys").text
    assert find("#scene .body.unseen").rect["width"] > 20
    assert find(f"{chart('probability')} .js-line").rect["width"] > 100
    assert find("#timeline").rect["height"] < 500
