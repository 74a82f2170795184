"""report.html in Chromium, offline."""

import shutil

import pandas as pd
import pytest

from spc_gpu import load
from spc_gpu.cli import main
from spc_gpu.plot.colours import level_colours

from ..support import blobs, need, need_module

pytestmark = pytest.mark.slow
HOSTILE = "</script><img src=x onerror=alert(1)>"
LINK = '<a href="x">y</a>'
TRACES = "points.data.map(trace => [trace.name, trace.marker.color, trace.x.length])"
FIRST_POINT = """() => {
  const {xaxis, yaxis} = points._fullLayout, box = points.getBoundingClientRect();
  const {x, y} = points.data.find(trace => trace.customdata[0] === 0);
  return [box.left + xaxis._offset + xaxis.l2p(x[0]), box.top + yaxis._offset + yaxis.l2p(y[0])];
}"""


@pytest.fixture
def opened(tmp_path):
    playwright = need_module("playwright.sync_api")
    need(shutil.which("chromium"), "Chromium is not installed")
    X = blobs(240, k=4)[0]
    X[:, 0] += 40 * (X[:, 0] > 18)
    X[0, 1] = 3.5
    ids, path = [HOSTILE, *(f"p{k}" for k in range(239))], tmp_path / "<b>my data.csv"
    pd.DataFrame({"id": ids, HOSTILE: X[:, 0], LINK: X[:, 1], "kind": [LINK, "b"] * 120}).to_csv(
        path, index=False
    )
    assert main(["cluster", str(path), "-o", str(tmp_path), "--truth-column", "kind"]) == 0
    address, trouble, requests = (tmp_path / "report.html").as_uri(), [], []
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND", "--enable-unsafe-swiftshader"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(offline=True, viewport={"width": 1200, "height": 1400})
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.wait_for_selector("#reading:has-text('chosen')")
        yield page, load(tmp_path / "model.spc")
    outside = [url for url in requests if not url.startswith(("data:", "blob:"))]
    assert not trouble and outside == [address]


def test_the_page_can_be_explored(opened):
    page, model = opened
    assert page.inner_text("h1") == "<b>my data.csv" and not page.query_selector("#points a[href]")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
    assert page.text_content("#points .ytitle") == LINK
    colours = level_colours(model.levels_, model.level_)

    def clusters():
        return {name.split()[0]: own for name, *own in page.evaluate(TRACES)}

    assert clusters()["3"] == [colours[model.level_][3], (model.labels_ == 3).sum()]
    page.mouse.move(*page.evaluate(FIRST_POINT), steps=3)
    page.wait_for_selector("#tip:visible")
    lines = page.inner_text("#tip").splitlines()
    assert (lines[0], lines[1], lines[3]) == (
        HOSTILE,
        f"cluster {model.labels_[0]}",
        f"{LINK}: 3.5",
    )

    whole = page.evaluate("points.layout.xaxis.range[1]")
    page.mouse.wheel(0, -400)
    page.wait_for_function(f"points.layout.xaxis.range[1] < {whole}")

    rows = ".findings:visible .clusters tbody tr"
    assert page.locator(rows).count() == 4
    page.press("#level", "Home")
    page.wait_for_selector("#reading:has-text('Level 0: 2 clusters')")
    assert page.locator(rows).count() == 2
    assert clusters()["1"] == [colours[0][1], (model.levels_[0] == 1).sum()]
    assert page.evaluate("tree.layout.shapes[0].y0") == -0.5
    assert page.evaluate("points._fullLayout.xaxis.range[1]") < whole

    page.locator("#tree .point").first.click(force=True)
    page.wait_for_function("points.data[0].name === 'others'")
    assert clusters().keys() == {"others", "0"}

    page.press("#temperature", "End")
    page.wait_for_selector("#reading:has-text('T = ')")


def test_axes_and_colours_can_be_chosen(opened):
    page, model = opened
    assert page.locator("h2:visible").all_inner_texts()[-1] == "The magnet"
    page.select_option("#across", "3")
    page.wait_for_function("points.data.some(t => t.customdata[0] === 0 && t.x[0] === 3.5)")
    assert page.text_content("#points .xtitle") == LINK
    page.select_option("#colour", label="kind")
    page.wait_for_function("points.data.length === 2 && points.data[0].x.length === 120")
    assert not page.query_selector("#points a[href]")
    page.select_option("#colour", "probability")
    page.wait_for_function("points.data.length === 1")
    assert page.evaluate("points.data[0].marker.color") == pytest.approx(model.probabilities_)
    page.select_option("#colour", "3")
    page.wait_for_function("points.data[0].marker.color[0] === 3.5")
