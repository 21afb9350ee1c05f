import pandas as pd
import pytest

from mem_env import MicrogridEnv

HEADER = """
format = 1
name = "small"
step = "1h"
episodes = { length = "24h", test = [2024-01-01T00:00:00Z, 2024-01-02T00:00:00Z] }
"""


@pytest.fixture
def small_site(tmp_path):
    """An hourly one-day site from the body of its file, and series that repeat every day."""

    def build(body, **series):
        times = pd.date_range("2023-12-29", periods=24 * 7, freq="h", tz="UTC", name="time")
        columns = {name: values * 7 for name, (_, values) in series.items()}
        pd.DataFrame(columns, times).to_csv(tmp_path / "series.csv")
        sources = "".join(
            f'series.{name} = {{ file = "series.csv", column = "{name}", unit = "{unit}" }}\n'
            for name, (unit, _) in series.items()
        )
        (tmp_path / "small.toml").write_text(HEADER + sources + body)
        env = MicrogridEnv(tmp_path / "small.toml")
        env.reset(seed=0)
        return env

    return build
