"""The report as a local file in headless Chromium, with the network off."""

import csv
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from chancegrid.planning.charts import charts as feeder_charts
from chancegrid.report.page import render
from chancegrid.report.problems.backtest import charts as backtest_charts
from chancegrid.report.schedule import schedule_charts
from chancegrid.report.study import complete
from tests.report import cases
from tests.report.cases import NAMES, study_page

CHROMIUM = shutil.which("chromium")
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
PATIENCE_MS = 60_000

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    clock = {"wind": {"timezone": "Europe/Brussels"}}
    day = study_page([("psaa", {}, cases.schedule())], description="w" * 200, **clock)
    chance = cases.backtest([10.0] * 10, (40, 160), promised_short_hours_share=0.02)
    methods = [("chance", {}, chance), ("fixed-reserve", {}, cases.backtest())]
    studies = [
        complete(day, lambda result: schedule_charts(result.tables), 1),
        complete(study_page(methods, problem="backtest", **clock), backtest_charts, 1),
        complete(study_page([("psaa", {}, cases.feeder())], problem="planning"), feeder_charts, 1),
    ]
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render(NAMES[0], studies), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


def visit(browser, path, width=1200, **options):
    """The page, and a list that gathers its complaints and its requests for anything else."""
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
    page.set_default_timeout(PATIENCE_MS)
    faults = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or faults.append(r.url))
    page.goto(path.as_uri())
    return page, faults


@pytest.fixture(scope="module")
def screens(browser, report):
    pages = {width: visit(browser, report, width, has_touch=width < 500) for width in (1200, 360)}
    for page, _ in pages.values():
        page.evaluate("document.querySelectorAll('details').forEach(part => (part.open = true))")
    yield {width: page for width, (page, _) in pages.items()}
    assert [fault for _, faults in pages.values() for fault in faults] == []


@pytest.fixture
def page(screens):
    return screens[1200]


@pytest.fixture
def phone(screens):
    return screens[360]


def live(page, name):
    figure = page.locator(f"figure[data-chart='{name}']")
    figure.evaluate("figure => figure.scrollIntoView({block: 'center'})")
    expect(figure).to_have_class("is-live")
    return figure


def in_plot(figure, across):
    box = figure.locator(".role-frame > g > .background").bounding_box()
    return box["x"] + across * box["width"], box["y"] + box["height"] / 2


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value.path().read_text(encoding="utf-8")


def csv_of(page, name):
    return list(csv.DictReader(download(page, live(page, name).get_by_text("CSV")).splitlines()))


def choose(page, time, study=1):
    page.locator(f"#hours-{study} [name=time]").select_option(label=time)
    rows = page.locator(f"#hours-{study} tr").all()
    return [row.locator("td").all_text_contents() for row in rows[1:]]


def test_a_study_opens_on_its_answer_and_the_contents_lead_to_the_next(browser, report):
    page, faults = visit(browser, report)
    shown = page.locator("#study-1 :is(.answer, .key-figures b, figure):visible")
    expect(shown).to_have_count(1 + 3 + 1)
    for part in shown.all():
        expect(part).to_be_in_viewport(ratio=1)
    page.locator("nav a").nth(1).click()
    expect(page.locator("#study-2 .answer")).to_be_in_viewport()
    expect(page.locator("#study-2 .answer")).to_contain_text("risk-based reserve (chance)")
    expect(page.locator("nav")).to_be_in_viewport()
    assert page.locator("img:not(figure > img)").count() == 0
    assert faults == []
    page.close()


def test_the_units_that_run_at_18_00_are_found_by_the_clock(page):
    assert [row[:2] for row in choose(page, "18:00 CEST")] == [
        [NAMES[0], "80.0"],
        [NAMES[1], "51.0"],
        ["All units", "131.0"],
    ]
    expect(page.locator("#study-1 .warning").first).to_contain_text("hour 3 (18:00 CEST)")
    stack = live(page, "dispatch")
    expect(stack.locator(".role-axis").filter(has_text="18:00")).to_contain_text("(CEST)")
    page.mouse.move(*in_plot(stack, 0.6))
    for row in ("18:00 CEST", "load: 150", "discharge: 10", f"{NAMES[3]}: 10"):
        expect(page.locator("#readout")).to_contain_text(row)


def test_a_backtests_note_chart_and_table_give_one_time(page):
    expect(page.locator("#detail-2")).to_contain_text("2020-07-02 15:00 CEST it was")
    page.mouse.move(*in_plot(live(page, "worst-day"), 14.5 / 24))
    expect(page.locator("#readout")).to_contain_text(re.compile("15:00 CEST.*from: 45", re.DOTALL))
    page.locator("#hours-2 [name=day]").select_option("2 Jul 2020")
    assert choose(page, "15:00 CEST", study=2)[0] == ["coal", "45.0"]


def test_reserve_is_in_megawatts_in_all_and_by_unit(page):
    rows = choose(page, "18:00 CEST")
    assert [row[2:] for row in rows] == [["12.5", "4.0"], ["30.0", "4.0"], ["42.5", "8.0"]]
    time = "2020-07-15T18:00:00+02:00"
    assert {"time": time, "upward (MW)": "42.5", "downward (MW)": "8"} in csv_of(page, "reserves")
    by_unit = {row["unit"]: row[time] for row in csv_of(page, "reserve-by-unit")}
    assert by_unit == {NAMES[0]: "12.5", f"'{NAMES[1]}": "30"}


def test_only_a_line_with_a_price_is_congested(page):
    (row,) = csv.DictReader(download(page, page.get_by_text("congestion.csv")).splitlines())
    assert (row["time"], row["flow_mw"], row["price_usd_per_mwh"]) == (
        "2020-07-15T16:00:00Z",
        "70",
        "30",
    )
    choose(page, "18:00 CEST")
    network = live(page, "network")
    crosses = network.locator(".role-mark path[fill='#D55E00']")
    expect(network.locator(".role-title")).to_contain_text("70.0 MW at 30.00 $/MWh")
    crosses.hover()
    expect(page.locator("#readout")).to_contain_text("Price ($/MWh): 30.00")
    choose(page, "19:00 CEST")
    expect(crosses).to_have_count(0)
    network.locator(".mark-rule.role-mark line").first.hover(force=True)
    expect(page.locator("#readout")).to_contain_text("Loading (%): 100")


@pytest.mark.parametrize(
    ("name", "words"), [("network", "17:00 CEST, 15 Jul 2020"), ("schedule", "Output (MW)")]
)
def test_a_saved_svg_stands_alone(browser, page, report, tmp_path, name, words):
    choose(page, "17:00 CEST")
    figure = live(page, name)
    text = download(page, figure.get_by_text("Save SVG"))
    assert "file:" not in text and report.parent.name not in text
    (path := tmp_path / "saved.svg").write_text(text, encoding="utf-8")
    alone, faults = visit(browser, path)
    caption = "".join(alone.locator(".role-title-text").text_content().split())
    assert caption == "".join(figure.locator("figcaption").text_content().split())
    expect(alone.get_by_text(words)).to_be_visible()
    bar = alone.locator(".role-legend-gradient path")
    expect(bar).to_be_visible()
    gradient = re.fullmatch(r"url\((#\w+)\)", bar.get_attribute("fill"))[1]
    assert alone.locator(f"{gradient} stop").count() > 1
    assert faults == []
    alone.close()


def test_the_risk_chart_labels_the_promise_as_the_promise(page):
    risk = live(page, "risk")
    label = risk.locator(".live").get_by_text("promise: at most 2%").bounding_box()
    mark = risk.locator(".role-mark path[fill='#D55E00']").bounding_box()
    assert label["x"] - 3 <= mark["x"] <= label["x"] + label["width"] + 3
    risk.locator(".mark-symbol.role-mark path").first.hover(force=True)
    expect(page.locator("#readout")).to_contain_text("Hours with lost load (%): 0.4")


def test_names_stay_in_view_as_a_phone_scrolls_the_comparison(phone):
    table = phone.locator("#comparison-2 .scroll")
    table.scroll_into_view_if_needed()
    assert table.evaluate("box => ((box.scrollLeft = box.scrollWidth), box.scrollLeft)") > 100
    first, *_, last = table.locator("tr").nth(1).locator("td").all()
    expect(first).to_have_text("risk-based reserve (chance)")
    expect(first).to_be_in_viewport(ratio=0.95)
    expect(last).to_be_in_viewport(ratio=0.95)


def test_the_hosting_map_names_its_buses_and_one_outlier_leaves_the_scale_alone(phone):
    hosting = live(phone, "hosting")
    assert {"5", "6", "7", NAMES[1]} <= set(hosting.locator(".role-mark text").all_text_contents())
    dots = hosting.locator(".mark-symbol.role-mark").last.locator("path")
    fills = [dot.get_attribute("fill") for dot in dots.all()]
    greens = [int(re.findall(r"\d+", fill)[1]) for fill in fills]
    assert greens[0] == greens[1] and min(np.diff(greens[1:])) > 20
    dots.first.tap()
    expect(phone.locator("#readout")).to_contain_text(f"{NAMES[1]}\nHosting capacity (MW): 500")


def test_a_map_zooms(page):
    feeder = live(page, "feeder")
    dots = feeder.locator(".mark-symbol.role-mark").first.locator("path")
    before = dots.nth(5).get_attribute("transform")
    dots.nth(4).hover()
    expect(page.locator("#readout")).to_have_text("Bus: 5")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -200)
    page.keyboard.up("Control")
    expect(dots.nth(5)).not_to_have_attribute("transform", before)


def test_the_chosen_hour_is_printed_legibly(page):
    choose(page, "16:00 CEST")
    network = live(page, "network")
    page.emulate_media(media="print")
    # The width of A4 within its margins.
    page.set_viewport_size({"width": 700, "height": 800})
    for text in (page.locator("#hours-1 caption"), network.locator(".role-title-text text")):
        expect(text).to_contain_text("16:00 CEST")
        assert text.bounding_box()["height"] >= 12
    assert page.locator("select:visible, button:visible").count() == 0
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 1200, "height": 800})


def test_every_chart_fits_a_phone_and_has_its_values(phone):
    for figure in phone.locator("figure").all():
        name = figure.get_attribute("data-chart")
        box = live(phone, name).locator(".live svg").bounding_box()
        assert 300 < box["width"] <= 360 - box["x"], name
        assert figure.locator("a[download$='.csv']").count() == 1
    assert phone.evaluate("document.documentElement.scrollWidth") == 360


def test_faults_would_be_noticed(browser, tmp_path):
    (path := tmp_path / "broken.html").write_text('<img src="absent.png"><script>ran()</script>')
    found = " ".join(visit(browser, path)[1])
    assert all(words in found for words in ("absent.png", "ran is not defined", "Failed to load"))
