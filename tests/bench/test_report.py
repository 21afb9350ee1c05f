"""The HTML report, in headless Chromium."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mem_bench.execution import runner
from mem_bench.execution.cases import Recipe, open_case
from mem_bench.execution.episode import run_episode
from mem_bench.execution.specs import enter
from mem_bench.report import page as report
from mem_bench.report.panels import Panels
from mem_env import ENV_IDS

HOSTILE = "</script><img src=x onerror=alert(1)><b>bold"
FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
DRAWN = "section[data-state=drawn]:not([hidden])"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS.split())


@pytest.fixture
def visit(browser):
    """Opens a report. Any error, dialog or request beyond the file fails the test."""
    page, events = browser.new_page(), []
    page.set_default_timeout(120_000)
    for kind in ("pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.on("console", lambda line: line.type == "error" and events.append(line.text))
    page.on("request", lambda sent: sent.url.endswith("report.html") or events.append(sent.url))

    def open_report(boards, cases=()):
        report.write_report(Path("report.html"), boards, cases)
        page.goto(Path("report.html").resolve().as_uri())
        page.wait_for_selector(DRAWN)
        return page

    yield open_report
    page.close()
    assert events == []


def plotted(page, panel, name):
    script = "(plot, name) => plot.data.find((trace) => trace.name == name).y"
    return page.locator(f"{DRAWN} h4:has-text('{panel}') + .panel").evaluate(script, name)


def test_the_page_plots_what_happened_and_follows_choices(desk, visit):
    cases = [open_case(Recipe(name, length="12h")) for name in ("battery.toml", "feeder")]
    specs = [enter("random"), enter("heuristic"), enter("oracle@gap=0.05")]
    page = visit(runner.run(cases, specs, runner.Options(2), Path("out")), cases)
    page.click("nav button:text('feeder')")
    page.wait_for_selector(f"{DRAWN} h2:text('feeder')")
    assert "linearised AC flow" in page.inner_text(f"{DRAWN} .note")
    titles = [title.split(":")[0] for title in page.locator(f"{DRAWN} h4").all_inner_texts()]
    assert list(dict.fromkeys(titles)) == [
        *("Price", "Electricity", "Heat", "Storage", "Indoor temperature"),
        *("Exchange with the grid", "Reserve", "Voltage", "Line loading"),
    ]
    units = set(page.locator(f"{DRAWN} .panel .ytitle").all_text_contents())
    assert units == {"EUR/MWh", "kW", "% full", "°C", "p.u.", "% of rating"}

    page.select_option(f"{DRAWN} .controller", "random")
    page.select_option(f"{DRAWN} .episode", index=1)
    outcome = run_episode(cases[1].site, "random", 1)
    page.wait_for_selector(f"{DRAWN} .cost:has-text('{int(outcome.cost):,}')")
    metered = outcome.ledger["grid.import_kw"].to_numpy()
    assert plotted(page, "Exchange", "metered")[:-1] == pytest.approx(metered, abs=0.5)

    first, last = (page.locator(f"{DRAWN} .panel").nth(index) for index in (0, -1))
    zoom = "(plot) => Plotly.relayout(plot, {'xaxis.range': plot.data[0].x.slice(2, 4)})"
    first.evaluate(f"async (plot) => {{ await ({zoom})(plot); }}")
    shown = "(plot) => plot.layout.xaxis.range"
    assert (
        last.evaluate(shown)
        == first.evaluate(shown)
        == first.evaluate("(plot) => plot.data[0].x.slice(2, 4)")
    )


def test_names_stay_text(bench, visit):
    device = {"type": "storage", "node": "power", "capacity_kwh": 9}
    device |= {"max_charge_kw": 5, "max_discharge_kw": 5}
    overrides = {"name": HOSTILE, "devices.<b>x</b>": device}
    results = bench(f"mine:Idle@label={HOSTILE}", "mine:Faulty@fault=raise", overrides=overrides)
    page = visit([results])
    assert page.inner_text("h2") == HOSTILE
    assert page.locator("section img, section b").count() == 0
    assert "<b>x</b> (9 kWh)" in page.locator(".legendtext").all_text_contents()
    assert page.locator("td:text('failed: 1 of 4')").count() == 1


def test_episodes_beyond_the_budget_are_left_out_but_can_be_chosen(bench, cli, monkeypatch):
    bench("random")
    monkeypatch.setattr(report, "PLOT_BYTES", 1)
    for options, number in (((), 0), (("--episode", 3), 3)):
        cli("report", "out", *options)
        text = Path("out/report.html").read_text(encoding="utf-8")
        assert (text.count('"number": '), text.count(f'"number": {number}')) == (1, 1)


@pytest.mark.parametrize("name", ENV_IDS)
def test_each_dispatch_plot_adds_up_to_its_demand(name):
    site = open_case(Recipe(name, length="1d")).site
    ledger = run_episode(site, "random", 1).ledger
    panels = Panels(site.scenario).of(ledger)
    flowing = [key for key in ledger.filter(regex=r"^flow\.") if ledger[key].abs().max() > 0.01]
    carriers = {site.scenario.nodes[key.rpartition(".")[2]].carrier for key in flowing}
    stacks = [panel for panel in panels if panel.traces[0].style == "stack"]
    assert {panel.title.split(":")[0].lower() for panel in stacks} == carriers
    for panel in stacks:
        signs = [-1 if trace.name == "demand" else 1 for trace in panel.traces]
        balance = np.dot(signs, [trace.values for trace in panel.traces])
        assert abs(balance).max() < 0.01
