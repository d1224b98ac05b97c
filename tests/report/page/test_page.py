"""The HTML report, as text and in a browser."""

import json
import re
import shutil
from contextlib import suppress

import pytest

from reconfig.report.page import html

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PIXEL_OF = """([name, point]) => {
    const map = document.getElementById("map"), box = map.getBoundingClientRect(), { xaxis, yaxis } = map._fullLayout;
    const trace = map.data.find((trace) => trace.name === name);
    return [box.x + xaxis._offset + xaxis.l2p(trace.x[point]), box.y + yaxis._offset + yaxis.l2p(trace.y[point])];
}"""
VIEW = "document.getElementById('map')._fullLayout.xaxis.range"


def written(result, folder):
    result.write_report(folder / "out.html")
    text = (folder / "out.html").read_text(encoding="utf-8")
    return text[: text.index('<script id="data"')], json.loads(re.search('application/json">(.*?)</script>', text)[1])


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=[*FLAGS, "--no-first-run", "--disable-sync"])


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report offline, and checks afterwards that it raised no error and asked for nothing else."""
    page, trouble = browser.new_page(offline=True, viewport={"width": 1300, "height": 1000}), []
    path = tmp_path / "out.html"
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
    page.set_default_timeout(60_000)

    def open_report(result):
        result.write_report(path)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert not trouble


def repeat_until(page, gesture, condition):
    """Plotly drops a gesture that arrives during a redraw, or a double click that a busy machine draws out."""
    from playwright.sync_api import TimeoutError as Missed

    for _ in range(3):
        gesture()
        with suppress(Missed):
            return page.wait_for_function(condition, timeout=5000)
    gesture()
    return page.wait_for_function(condition)


def hovered(page, trace, point):
    page.locator("#map").scroll_into_view_if_needed()

    def approach():
        x, y = page.evaluate(PIXEL_OF, [trace, point])
        page.mouse.move(x + 1, y)
        page.mouse.move(x, y)

    repeat_until(page, approach, "document.querySelector('#map .hovertext')")
    return page.locator("#map .hovertext").text_content()


def test_charts_hold_pandapowers_values(town, tmp_path):
    _, data = written(town, tmp_path)
    for state, net in (("before", town.net_before), ("after", town.net)):
        dots = next(t for t in data["charts"]["voltages"]["data"] if (t["name"], t["mode"]) == (state, "markers"))
        assert dots["y"] == pytest.approx(list(net.res_bus["vm_pu"][net.bus["vn_kv"] < 60]), abs=1e-5)
        curve = next(t for t in data["charts"]["loadings"]["data"] if t["name"] == state)
        assert curve["y"][0] == pytest.approx(max(net[t]["loading_percent"].max() for t in ("res_line", "res_trafo")))
        assert any(trace.get("name") == "flows" for trace in data["maps"][state]["data"])


def test_page_of_every_outcome(case, tmp_path):
    text, _ = written(case, tmp_path)
    assert ('<h1 class="saving">' in text) == (case.energy is not None)
    assert ("None of the limits" in text) == case.violations.empty
    assert not re.search(r"\bnan\b", text)


def test_order_warns_of_broken_limits(cases, tmp_path):
    assert "A limit is broken after 2 of the steps" in written(cases["broken"], tmp_path)[0]


def test_costly_order_is_left_out_with_a_warning(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(html, "MOST_ORDER_WORK", 0)
    text, _ = written(awkward, tmp_path)
    assert "takes 8 load flows" in text
    assert "not an order of operation" in text


@pytest.mark.parametrize("webgl_from_buses", [10_000, 0])
@pytest.mark.slow
def test_map_hovers_zooms_pans_and_switches(oberrhein, visit, monkeypatch, webgl_from_buses):
    monkeypatch.setattr(html, "_WEBGL_FROM_BUSES", webgl_from_buses)
    page = visit(oberrhein)
    assert page.inner_text("h1").startswith("Saves")
    assert page.locator(".js-plotly-plot").count() == 5
    station = oberrhein.substations.iloc[0]
    assert f"{station['load_mw_after']:.3f} MW" in hovered(page, "substations", 0)

    whole = page.evaluate(VIEW)
    left = "document.getElementById('map').layout.xaxis.range[0]"
    repeat_until(page, lambda: page.mouse.wheel(0, -300), f"{left} > {whole[0]}")
    zoomed = page.evaluate(VIEW)
    assert zoomed[1] - zoomed[0] < whole[1] - whole[0]

    def drag():
        page.mouse.move(*page.evaluate(PIXEL_OF, ["substations", 0]))
        page.mouse.down()
        page.mouse.move(650, 600, steps=3)
        page.mouse.up()

    repeat_until(page, drag, f"{left} > {zoomed[0]}")
    panned = page.evaluate(VIEW)

    page.click("button[data-state=before]")
    page.wait_for_selector("button[data-state=before][aria-pressed=true]")
    assert page.evaluate(VIEW) == pytest.approx(panned)
    assert f"{station['load_mw_before']:.3f} MW" in hovered(page, "substations", 0)
    reset = f"Math.abs({VIEW}[0] / {whole[0]} - 1) < 1e-6"
    repeat_until(page, lambda: page.dblclick("#map", position={"x": 50, "y": 50}, delay=30), reset)
    page.uncheck("#marks")
    page.wait_for_function("!document.getElementById('map').data.some((trace) => trace.name === 'open')")


def test_names_stay_text_in_the_browser(awkward, visit):
    page = visit(awkward)
    assert set(awkward.switching["name"]) <= set(page.locator("td").all_text_contents())
    assert awkward.net.name in page.title()
    assert awkward.net.bus.at[0, "name"] in hovered(page, "substations", 0)
    assert page.evaluate("window.ran") is None
    assert page.locator("img").count() == 0


def test_a_long_order_is_checked_by_the_fast_load_flow(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(html, "MOST_ORDER_WORK", 1000)
    text, _ = written(awkward, tmp_path)
    assert "Switching sheet" in text
    assert "load flow. Result.switching_order() checks each step" in text
