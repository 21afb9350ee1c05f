"""How a page's figures were found, for its reader."""

from collections.abc import Iterable

from mem_bench.answers.page import Section, listed
from mem_env import Scenario

_CONTROLS = {
    "idle": "Built-in control is what the devices do by themselves: thermostats keep their "
    "temperatures, and stores, boilers and the like follow demand in a fixed order. It ignores "
    "prices and forecasts.",
    "heuristic": "Operating rules stand for a competent operator, who knows the prices and "
    "forecasts of the next day and uses the cheapest supply first.",
    "mpc": "Predictive control optimises the next two days from forecasts, and does so again at "
    "least every hour.",
    "oracle": "Perfect foresight knows the true future. It shows what no real controller can beat.",
}


def method_section(scenario: Scenario, controllers: Iterable[str], *first: str) -> Section:
    text = [
        *first,
        f"The site was simulated in steps of {scenario.step_h * 60:g} minutes. Swings of demand "
        "within a step are not seen. Prices are those given, and do not rise over the years.",
        *(_CONTROLS[name] for name in dict.fromkeys(controllers) if name in _CONTROLS),
    ]
    own = [name for name in scenario.series_names if name in scenario.file.series]
    sources = {model.series for model in scenario.forecasts.values()} | scenario.hidden_series
    if uncertain := [name for name in own if name in scenario.forecasts]:
        text.append(f"Forecast with errors: {listed(uncertain)}.")
    if exact := [name for name in own if name not in uncertain and name not in sources]:
        text.append(f"Known exactly in advance: {listed(exact)}.")
    return Section("How this was worked out", text)


def foresight_cautions(scenario: Scenario, controller: str) -> list[str]:
    """Unless the site's file confirms it, demand and weather are not known in advance."""
    if controller == "idle":
        return []
    if controller.partition("@")[0] == "oracle":
        return ["These figures assume perfect foresight. A real controller saves less."]
    stated = () if scenario.file.perfect_forecasts else scenario.file.forecasts
    own = [name for name in scenario.file.series if name in scenario.physical_series]
    if not (exact := [name for name in own if name not in stated]):
        return []
    return [
        f"The controller knew {listed(exact)} exactly in advance, which flatters it. Give their "
        "errors under [forecasts] in the site's file."
    ]
