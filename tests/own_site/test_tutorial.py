"""docs/own-site.md, run as it is written."""

import re
import shlex

import pandas as pd
import pytest

from mem_env.scenario import loading, schema


@pytest.mark.filterwarnings("ignore:.*filled 3 missing")
def test_the_tutorial_leads_from_raw_files_to_a_report(school, cli, capsys, root):
    page = (root / "docs/own-site.md").read_text("utf-8")
    printed, names = "", {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "sh":
            results = [cli(*shlex.split(line)[1:]) for line in block.splitlines()]
            printed = "".join(text for _, text in results)
            assert not any(code for code, _ in results), printed
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        else:
            shown = school.read_text("utf-8") if language == "toml" else printed
            assert set(block.splitlines()) <= set(shown.splitlines())
    folder = school.parent / "my-school"
    costs = pd.read_csv(folder / "results/results.csv").groupby("controller")["cost"].sum()
    assert costs["oracle"] < costs["mpc"] < costs["heuristic"]
    assert "my-school" in (folder / "results/report.html").read_text("utf-8")
    assert set(names["env"].unwrapped.view().forecast["price"].round(9)) == {0.04, 0.11}


def test_the_stated_limits_are_the_real_ones(root):
    page = (root / "docs/own-site.md").read_text("utf-8")
    for limit in (
        f"{loading.MAX_FILE_BYTES // 10**6} MB",
        f"{loading.MAX_NUMBER:g}",
        f"{schema.MAX_DEVICES:,}",
        f"{schema.MAX_EPISODE.days:,} days",
        f"{schema.MAX_STEPS:,} steps",
    ):
        assert f"| {limit} |" in page
