"""The shipped scenario files and their series."""

from pathlib import Path

FIRST_VERSIONS = {
    "community": 0,
    "district-heat": 0,
    "grid30": 0,
    "feeder": 0,
    "campus": 0,
    "workplace": 1,
    "homes": 1,
}
"""Each shipped scenario, and the `version` that its file gives. It exists in all later ones too."""


def scenario_files() -> dict[str, Path]:
    """The TOML file of each shipped scenario, by name."""
    folder = Path(__file__).parent / "scenarios"
    return {name: folder / f"{name}.toml" for name in sorted(FIRST_VERSIONS)}


def template_files() -> dict[str, Path]:
    """The TOML file of each site that `mem-bench new` offers to start from, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("templates/*.toml"))}
