"""Error and processor time of each forecaster on shipped series: python benchmarks/forecasters.py

Each is fitted at the start of a test episode, and forecasts the next 24 h at each of its midnights.
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from mem_controllers.forecasters import FORECASTERS, make_forecaster
from mem_env import MicrogridEnv

# Scenario, series, the unit of the error, and the factor that gives it.
CASES = [
    ("campus", "price", "USD/MWh", 1000),
    ("campus", "pv", "% of capacity", 100),
    ("community", "price", "EUR/MWh", 1000),
    ("district-heat", "demand", "kW", 1),
]


def episodes_of(scenario, series, count, split):
    """The series up to the end of each episode, with the steps of an episode and of a day."""
    env = MicrogridEnv(scenario, split=split)
    for episode in range(min(count, len(env.episodes))):
        env.reset(options={"episode": episode})
        for _ in range(env.scenario.episode_steps):
            env.step(np.zeros(env.action_space.shape))
        yield env.view().history(series), env.scenario.episode_steps, env.scenario.steps_per_day


def measure(name, episodes, fit_s, predict_s):
    errors = []
    for values, steps, day in episodes:
        forecaster = make_forecaster(name)
        started = time.process_time()
        forecaster.fit(values.iloc[:-steps], 2 * day)
        fit_s.append(time.process_time() - started)
        for origin in range(len(values) - steps, len(values), day):
            started = time.process_time()
            forecast = forecaster.predict(values.iloc[:origin], 2 * day)
            predict_s.append(time.process_time() - started)
            errors.append(forecast[:day] - values.to_numpy()[origin : origin + day])
    return np.sqrt(np.mean(np.square(errors)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=8)
    parser.add_argument("--split", default="test")
    settings = parser.parse_args()
    data = [list(episodes_of(*case[:2], settings.episodes, settings.split)) for case in CASES]
    headings = [f"{scenario} {series} ({unit})" for scenario, series, unit, _ in CASES]
    print("| Forecaster |", " | ".join(headings), "| Fit (s) | Predict (ms) |")
    print("|---|" + "--:|" * (len(CASES) + 2))
    for name in FORECASTERS:
        fit_s = []
        predict_s = []
        make_forecaster(name)  # Loads its libraries, so that the limit on threads reaches them.
        with threadpool_limits(1):
            errors = [
                f"{case[-1] * measure(name, episodes, fit_s, predict_s):,.1f}"
                for case, episodes in zip(CASES, data, strict=True)
            ]
        times = f"{np.median(fit_s):.2f} | {1000 * np.median(predict_s):.1f}"
        print(f"| `{name}` | {' | '.join(errors)} | {times} |", flush=True)


if __name__ == "__main__":
    main()
