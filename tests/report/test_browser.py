"""The report in headless Chromium. Set SCREENSHOTS to a folder to keep a picture of each page."""

import os
import shutil
from pathlib import Path

import pytest
from fits import decaying_curves
from playwright.sync_api import sync_playwright
from reports import MARKUP, SHAPES, filled
from solvers import need

from surropt.core.system.atomic import replace_text
from surropt.report.page import render
from surropt.study.workspace import Workspace

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def browser():
    need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    page, troubles = browser.new_page(viewport={"width": 1150, "height": 900}, offline=True), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda request: request.url.endswith(".report.html") or troubles.append(request.url))

    def visit(project):
        project("report")
        page.goto((project.folder / "study.report.html").as_uri())
        page.wait_for_selector("body[data-ready]", timeout=90_000)
        return page

    yield visit
    page.close()
    assert troubles == []


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_study_is_drawn_without_errors_or_network(visit, tmp_path, shape):
    page = visit(filled(tmp_path, **SHAPES[shape]))
    assert page.locator(".chart").count() == page.locator(".chart.js-plotly-plot").count()
    assert page.locator("#runs tbody tr").count() >= min(SHAPES[shape]["count"], 200)
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    if shape == "markup":
        assert page.inner_text("h1") == MARKUP and page.text_content("#scatter .xtitle") == f"f {MARKUP}"
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{shape}.png"), full_page=True)


def test_a_calibration_is_drawn(visit, tmp_path):
    page = visit(decaying_curves(tmp_path))
    assert page.locator("#calibration .js-plotly-plot").count() == 2 and "±" in page.inner_text("#fitted td")
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, "calibration.png"), full_page=True)


def test_the_plot_the_lines_and_the_table_follow_each_other(visit, tmp_path):
    page = visit(filled(tmp_path, 25, 3, 2, failing=0))
    page.click("#runs th:text-is('f1')")
    values = [float(text) for text in page.locator("#runs tbody td:nth-child(4)").all_inner_texts()]
    assert values == sorted(values)
    (row := page.locator("#runs tbody tr").last).click()
    run_id = int(row.locator("td").first.inner_text())
    assert page.evaluate("[scatter, parallel].map((plot) => plot.data.at(-1).customdata[0])") == [run_id, run_id]
    point = page.locator("#scatter .trace").nth(1).locator(".point").first
    point.scroll_into_view_if_needed()
    point.click(force=True)
    page.wait_for_selector("#runs .picked.front")
    assert page.evaluate("parallel.data.at(-1).customdata[0]") == int(page.inner_text("#runs .picked td"))


def test_a_watched_page_reloads_and_keeps_the_readers_place(browser, tmp_path):
    workspace, target = Workspace(filled(tmp_path, 12).path), tmp_path / "live.html"
    replace_text(target, render(workspace, reload_seconds=3))
    last, page = render(workspace), browser.new_page(offline=True)
    page.goto(target.as_uri())
    page.wait_for_selector("body[data-ready][data-reload]")
    page.select_option("#across", "x1")
    page.evaluate("scrollTo(0, 1500)")
    replace_text(target, last)
    page.wait_for_selector("body[data-ready]:not([data-reload])")
    # The last page lacks the line that says that it reloads.
    assert page.evaluate("[scrollY, across.value]") == [pytest.approx(1500, abs=30), "x1"]
    page.close()
