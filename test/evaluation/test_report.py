"""The report in a real Chromium, where one is on PATH."""

import shutil
from contextlib import closing

import numpy as np
import pytest
from replays import batches, crashing, driving, quick_settings, read_rows, replay_ticks
from staged import busy_road, crossing_paths

from risk_monitor import Alert, Level
from risk_monitor.evaluation import replay_messages
from risk_monitor.evaluation.report.pages import report_page
from risk_monitor.evaluation.report.spool import Spool
from risk_monitor.evaluation.scoring.episodes import EpisodeLog
from risk_monitor.evaluation.scoring.verdict import Totals
from risk_monitor.simulation.crossing import MONITOR_SETTINGS
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

MARKUP = ("</script><h1>'v1'", "<i>&amp;", "{{ 1 + 1 }}")
PEAK_TICK, PEAK_PAIR = 20_011, 57


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    with api.sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=offline)


def opened(browser, path):
    """A page that must neither fail nor ask for anything but its own file."""
    page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
    page.set_default_timeout(120_000)
    troubles = []
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or troubles.append(r))
    page.goto(path.as_uri())
    yield drawn(page)
    page.close()
    assert troubles == []


def drawn(page):
    page.wait_for_selector("body[data-state=ready]")
    return page


def curve(page, chart):
    """The topmost trace, as plotted."""
    points = page.evaluate(f"(({{x, y}}) => [x, y])(byId('{chart}-chart').data.at(-1))")
    return np.array(points, dtype=float)


def point(page, chart, across, down=0.5):
    """A place on a chart's plot, in the window's pixels."""
    plot = page.locator(f"#{chart}-chart .nsewdrag").first
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    box = plot.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


@pytest.fixture(scope="module")
def crash_page(browser, tmp_path_factory):
    """A loop: 20 calm seconds, then a crash."""
    folder = tmp_path_factory.mktemp("crash")
    samples = driving(20.0, names=MARKUP) + crashing(names=MARKUP)
    replay_messages(samples, folder, quick_settings(), name="<i>crash</i>")
    yield from opened(browser, folder / "report.html")


@pytest.fixture
def crash(crash_page):
    crash_page.click("#whole")
    crash_page.select_option("#pair", "0")
    return drawn(crash_page)


def test_it_opens_with_the_verdict_and_has_each_section_in_order(crash):
    assert crash.locator("h1").all_inner_texts() == ["CRITICAL"]
    assert crash.eval_on_selector_all("section", "all => all.map(section => section.id)") == [
        *("episodes", "above", "risk", "gaps", "beliefs", "cascade", "certificates"),
        *("backtest", "quality"),
    ]
    assert "started afresh: 1" in crash.inner_text("#quality")


def test_names_are_shown_as_the_text_they_are(crash):
    assert crash.title() == "CRITICAL: <i>crash</i>"
    assert f"between {MARKUP[0]} and {MARKUP[1]} at 6.0 s" in crash.inner_text(".headline")
    assert crash.inner_text("#gaps .chosen") == f"{MARKUP[1]} behind {MARKUP[0]}"
    labels = crash.locator("#levels-chart .ytick text").all_text_contents()
    assert [label.strip("\u200b▸ ") for label in labels] == list(MARKUP[1:])


def test_the_gap_is_drawn_and_read_out_on_the_recordings_clock(crash):
    ticks, gap = curve(crash, "gap")
    np.testing.assert_allclose(gap[(ticks > 10) & (ticks < 199)], 40.0, atol=0.05)
    assert np.nanmin(gap) == pytest.approx(-0.25, abs=0.01)
    crash.mouse.move(*point(crash, "gap", 240.5 / 261))
    assert crash.inner_text("#tooltip").splitlines()[:3:2] == ["4.0 s", "gap 9.75 m"]


def test_dragging_zooms_every_chart(crash):
    crash.mouse.move(*point(crash, "overview", 0.25))
    crash.mouse.down()
    crash.mouse.move(*point(crash, "overview", 0.5), steps=3)
    crash.mouse.up()
    crash.wait_for_function("byId('gap-chart').layout.xaxis.range[0] > 0")
    ranges = drawn(crash).eval_on_selector_all(".chart", "c => c.map(c => c.layout.xaxis.range)")
    np.testing.assert_allclose(ranges, [[65, 130]] * len(ranges), atol=1)


def test_choosing_a_row_of_the_map_shows_that_pair(crash):
    crash.mouse.click(*point(crash, "levels", 0.3, down=0.75))
    crash.wait_for_function("byId('pair').value === '1'")
    assert drawn(crash).inner_text("#gaps .chosen") == f"{MARKUP[2]} behind {MARKUP[1]}"


def test_unknown_differs_from_ok_in_texture_and_not_only_in_hue(crash, tmp_path):
    from matplotlib.image import imread

    def lightness(tick):
        x, y = point(crash, "levels", tick / 261, down=0.2)
        crash.screenshot(path=tmp_path / "cell.png", clip={"x": x, "y": y, "width": 8, "height": 8})
        return imread(tmp_path / "cell.png")[..., :3] @ [0.2126, 0.7152, 0.0722]

    crash.mouse.move(0, 0)
    assert np.ptp(lightness(100)) < 0.02
    assert np.ptp(lightness(0.5)) > 0.3


@pytest.fixture(scope="module")
def hour_file(tmp_path_factory):
    """An hour of 100 vehicles, in noise that does not compress, with one CRITICAL tick."""
    folder, settings = tmp_path_factory.mktemp("hour"), quick_settings()
    summary = replay_messages(crashing(), folder, settings, report=False)
    random, totals = np.random.default_rng(0), Totals(settings)
    with closing(Spool(folder, settings)) as spool, closing(EpisodeLog()) as episodes:
        for first in range(0, 36_000, 500):
            size = random.random((6, 500, 99)) * np.repeat(random.random((6, 20, 99)), 25, axis=1)
            gap, chance, levels = 20 + 30 * size[0], 0.09 * size[1], np.zeros((500, 99), int)
            alerts = [()] * 500
            if 0 <= (row := PEAK_TICK - first) < 500:
                gap[row, PEAK_PAIR], chance[row, PEAK_PAIR], levels[row, PEAK_PAIR] = 1.5, 0.75, 2
                alerts[row] = (Alert(Level.CRITICAL, "a near miss", 0, "forecast", "v58", "v59"),)
            columns = {
                "gap_at_risk": 20 * size[2],
                "cascade_risk": size[3],
                "barrier_bound": size[4],
                "stopping_margin": 9 * size[5],
                "safe_speed": 30 * size[5, ::-1],
                "certified_braking": size[4, ::-1],
            }
            columns |= {"gap": gap, "collision_probability": chance}
            for batch in batches(500, first_tick=first, levels=levels, alerts=alerts, **columns):
                for part in (spool, episodes, totals):
                    part.add(batch)
        summary |= totals.summary()
        (folder / "report.html").write_text(report_page(summary, episodes, spool), "utf-8")
    return folder / "report.html"


@pytest.fixture
def hour(browser, hour_file):
    yield from opened(browser, hour_file)


def test_an_hour_of_100_vehicles_stays_under_10_mb(hour_file):
    assert hour_file.stat().st_size < 10_000_000


def test_one_critical_tick_in_an_hour_shows_from_afar_and_in_close_up(hour):
    ticks, chance = curve(hour, "overview")
    assert np.nanmax(chance) == 0.75
    assert len(ticks) < 400
    assert np.nanmin(curve(hour, "gap")[1]) == 1.5
    cells = np.array(hour.evaluate("byId('levels-chart').data[0].z"))
    assert np.argwhere(cells == 1)[:, 0].tolist() == [PEAK_PAIR]

    hour.click("#episodes tbody tr")
    assert drawn(hour).inner_text("#view") == "1995.1 s to 2007.1 s"
    ticks, chance = curve(hour, "probability")
    assert ticks[chance > 0.1].tolist() == [PEAK_TICK]


@pytest.fixture
def paths(browser, tmp_path):
    replay_ticks([crossing_paths(tick / 10, contact=12.0) for tick in range(125)], tmp_path)
    yield from opened(browser, tmp_path / "report.html")


def test_the_view_from_above_opens_on_the_meeting_and_its_slider_follows_the_charts(paths):
    def shown():
        east, north = paths.evaluate("viewer.overhead.drawn.map(vehicle => vehicle.at)")
        return paths.inner_text("#now"), north[0] - east[0], east[1] - north[1]

    assert "east and north" in paths.inner_text("#episodes td.name")
    assert shown() == ("10.0 s", 23, 23)
    assert paths.evaluate("viewer.overhead.meetings(100)[0].delay") == 2
    paths.mouse.click(*point(paths, "overview", 50.5 / 125))
    assert shown() == ("5.0 s", 73, 73)
    paths.click("#zoom-in")
    drawn(paths).press("#moment", "Home")
    assert shown()[0] == paths.inner_text("#view").partition(" to ")[0] != "0.0 s"


@pytest.fixture
def busy(browser, tmp_path):
    replay_ticks(list(busy_road(100)), tmp_path)
    yield from opened(browser, tmp_path / "report.html")


def test_a_busy_road_has_one_row_for_each_follower_with_its_response(busy):
    options = busy.locator("#pair option").all_inner_texts()
    assert sorted(option[0] for option in options) == list("abcdefghij")
    assert any("others in turn" in option for option in options)
    assert "not braking" in busy.inner_text("#response-models")
    usual = busy.evaluate("byId('response-chart').data.at(-2).y.filter(y => y)")
    np.testing.assert_allclose(usual, 0.1, atol=0.01)


@pytest.fixture
def crossing(browser, tmp_path):
    approach = simulate(SimulatorSettings(scenario="crossing", count=2))
    replay_messages(run(approach, 16.0, rate=10), tmp_path, quick_settings(**MONITOR_SETTINGS))
    yield from opened(browser, tmp_path / "report.html")


def test_the_crossing_is_drawn_as_crossing_csv_has_it(crossing, tmp_path):
    written = [float(row["safe"] or "nan") for row in read_rows(tmp_path / "crossing.csv")]
    ticks, safe = curve(crossing, "crossing")
    np.testing.assert_allclose(safe[ticks % 1 == 0], np.array(written)[np.isfinite(written)], 1e-3)
    assert "Disagreement cost most at" in crossing.inner_text("#crossing")
