"""`mem-bench inspect`, `new` and `schema`."""

import json
import tomllib

import jsonschema
import pytest

from mem_data import scenario_files
from mem_env.envs.episodes import open_site


def as_json(path):
    return json.loads(json.dumps(tomllib.loads(path.read_text("utf-8")), default=str))


def test_inspect_shows_columns_and_gaps(tmp_path, cli):
    rows = [f"2024-01-01T{hour:02d}:00Z,{hour},{'N/A' if hour == 8 else 2}" for hour in range(10)]
    (tmp_path / "a.csv").write_text("\n".join(["time,load [MW],sun", *rows[:3], *rows[4:]]))
    code, printed = cli("inspect", tmp_path / "a.csv")
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert code == 0
    assert {"Step: 60 min", "Gaps: 2024-01-01 03:00 to 2024-01-01 04:00 UTC"} <= set(lines)
    assert "load [MW] MW 9 1 0 4.6667 9" in lines
    assert "2024-01-01 08:00 to 2024-01-01 09:00 UTC" in printed


def test_inspect_names_the_setting_that_it_needs_and_takes_it(tmp_path, cli):
    rows = [f"01/02/2024 {hour:02d}:00,{hour}" for hour in range(10)]
    (tmp_path / "a.csv").write_text("\n".join(["time,load", *rows]))
    code, printed = cli("inspect", tmp_path / "a.csv")
    assert (code, "date_order" in printed) == (1, True)
    code, printed = cli("inspect", tmp_path / "a.csv", "--set", "date_order=dmy")
    assert (code, "2024-02-01 00:00" in printed) == (0, True)
    assert cli("inspect", tmp_path / "none.csv")[0] == 1
    assert cli("inspect", tmp_path / "a.csv", "--set", "path=1")[0] == 1


def test_a_new_copy_is_the_same_site_with_its_own_data_and_comments(site, tmp_path, cli):
    folder = tmp_path / site.scenario.name
    assert cli("new", folder, "--from", site.scenario.name)[0] == 0
    moved = folder.rename(tmp_path / "moved")
    assert open_site(moved / "site.toml").fingerprint == site.fingerprint
    text = (moved / "site.toml").read_text("utf-8")
    assert "../series" not in text
    assert 'type = "load"  # Critical demand.' in text
    assert "# carrier: What flows here." in text
    assert (moved / "data/SOURCES.md").is_file()
    schema = json.loads((moved / text.splitlines()[0].removeprefix("#:schema ")).read_text("utf-8"))
    jsonschema.validate(as_json(moved / "site.toml"), schema)


def test_new_never_overwrites_and_writes_nothing_if_it_would(school, cli):
    mine = school.parent / "site/data/meter.csv"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    code, printed = cli("new", "site", "--from", school)
    assert (code, "data/meter.csv" in printed) == (1, True)
    assert mine.read_text() == "mine"
    assert sorted(path.name for path in mine.parent.parent.rglob("*")) == ["data", "meter.csv"]


def test_new_keeps_files_of_the_same_name_apart_and_copies_its_own_copies(school, cli):
    (school.parent / "2025").mkdir()
    (school.parent / "2025/prices.csv").write_text("next year")
    with school.open("a") as file:
        file.write('[variants.later]\nseries.price.file = "2025/prices.csv"\n')
    assert cli("new", "first", "--from", school)[0] == 0
    assert cli("new", "second", "--from", "first/site.toml")[0] == 0
    copy = school.parent / "second/site.toml"
    later = as_json(copy)["variants"]["later"]["series"]["price"]["file"]
    assert (copy.parent / later).read_text() == "next year"
    assert "Day-ahead" in (copy.parent / as_json(copy)["series"]["price"]["file"]).read_text()
    assert copy.read_text("utf-8").count("#:schema") == 1


@pytest.mark.parametrize("file", ['"months"', '"months/*.csv"', '["months/1.csv", "months/2.csv"]'])
def test_new_copies_a_series_of_several_files(school, cli, file):
    (school.parent / "months").mkdir()
    for month in "12":
        (school.parent / f"months/{month}.csv").write_text(month)
    with school.open("a") as scenario:
        scenario.write(f"[variants.later]\nseries.price.file = {file}\n")
    assert cli("new", "copy", "--from", school)[0] == 0
    copy = school.parent / "copy"
    named = as_json(copy / "site.toml")["variants"]["later"]["series"]["price"]["file"]
    files = sorted((copy / named).iterdir()) if file == '"months"' else [copy / x for x in named]
    assert [path.read_text() for path in files] == ["1", "2"]


@pytest.mark.parametrize("name", ["scenario.schema.json", "scenario-reference.md"])
def test_the_published_files_are_current(name, tmp_path, cli, root):
    assert cli("schema", "--out", tmp_path)[0] == 0
    fresh, published = ((folder / name).read_text("utf-8") for folder in (tmp_path, root / "docs"))
    is_current = fresh == published
    assert is_current, "Run: mem-bench schema --out docs"


def test_the_schema_passes_good_files_and_catches_slips(cli, root):
    schema = json.loads(cli("schema")[1])
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [*scenario_files().values(), *root.glob("tests/reference/*.toml")]:
        validator.validate(as_json(path))
    for slip in {"capacity": 1}, {"capacity_kwh": -1}, {"type": "battery"}, {"node": 5}:
        document = as_json(root / "tests/reference/battery.toml")
        document["devices"]["battery"] |= slip
        assert not validator.is_valid(document), slip


def test_every_key_in_the_reference_has_a_meaning(root):
    lines = (root / "docs/scenario-reference.md").read_text("utf-8").splitlines()
    assert any(line.startswith("| `ramp_kw_per_h` ∿ | kW/h |") for line in lines)
    assert not [line for line in lines if line.endswith("|  |")]
