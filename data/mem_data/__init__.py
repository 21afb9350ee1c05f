"""The shipped scenario files and their series."""

from pathlib import Path


def scenario_files() -> dict[str, Path]:
    """The TOML file of each shipped scenario, by name."""
    folder = Path(__file__).parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
