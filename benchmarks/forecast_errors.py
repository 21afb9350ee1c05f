"""The error of each series' forecast beside that of persistence, on the validation episodes.

Errors are root mean squares, in percent of the series' standard deviation. Persistence takes the
last true value for the coming step, and the one 24 hours before for the step that ends a day from
now. Prices count only while they are not published.
"""

import argparse

import numpy as np

from mem_env import MicrogridVectorEnv, env_ids
from mem_env.training import open_site

# Each episode is played with so many draws of the noise.
DRAWS = 4


def errors_of(name: str) -> dict[str, list[float]]:
    """By series: forecast and persistence for the coming step, then both a day ahead."""
    site = open_site(name)
    scenario = site.scenario
    timeline = site.timeline
    envs = MicrogridVectorEnv(
        site, num_envs=DRAWS * len(timeline.starts("validation")), split="validation"
    )
    envs.reset(seed=0)
    firsts = np.array([timeline.row(envs.view(env).time) for env in range(envs.num_envs)])
    idle = np.tile(envs.actions.from_setpoints({}), (envs.num_envs, 1))
    leads = np.array([0, scenario.steps_per_day - 1])
    made = []
    for _ in range(scenario.episode_steps):
        made.append({series: each[:, leads] for series, each in envs.view().forecast.items()})
        envs.step(idle)
    now = (np.arange(scenario.episode_steps)[:, None] + firsts)[..., None]
    found = {}
    for series in scenario.forecasts:
        values = timeline.values[:, scenario.series_names.index(series)]
        truth = values[now + leads]
        forecast = np.array([each[series] for each in made])
        counts = (
            forecast != truth if series == scenario.published_series else np.ones_like(truth, bool)
        )
        found[series] = [
            100 * root_mean_square((guess - truth)[..., lead][counts[..., lead]]) / truth.std()
            for lead in range(len(leads))
            for guess in (forecast, values[now - 1])
        ]
    return found


def root_mean_square(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2))) if errors.size else np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=list(env_ids(1)))
    print("| Scenario | Series | Coming step | Persistence | A day ahead | Persistence |")
    print("|---|---|--:|--:|--:|--:|")
    for name in parser.parse_args().scenarios:
        for number, (series, errors) in enumerate(errors_of(name).items()):
            cells = " | ".join("–" if np.isnan(each) else f"{each:.0f}" for each in errors)
            print(f"| {'' if number else f'`{name}`'} | `{series}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
