"""The wheel holds all that a run needs, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

import mem_env

ROOT = Path(__file__).parent.parent
SOURCES = ("mem_env", "controllers/mem_controllers", "data/mem_data", "leaderboards/mem_bench")


def test_the_wheel_holds_every_file_of_the_four_packages(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    expected = {
        path.relative_to((ROOT / source).parent).as_posix()
        for source in SOURCES
        for path in (ROOT / source).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert expected | {"mem_data/SOURCES.md"} <= set(archive.namelist())
        archive.extractall(tmp_path / "site")
    script = (
        "import mem_bench.cli, mem_data; print(mem_data.__file__); mem_bench.cli.main(['list'])"
    )
    settings = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, cwd=tmp_path, env=settings, text=True)
    assert str(tmp_path / "site") in printed
    assert "district-heat" in printed


def test_the_wheel_and_the_citation_have_the_packages_version():
    assert WheelBuilder(str(ROOT)).metadata.version == mem_env.__version__
    assert f"\nversion: {mem_env.__version__}\n" in (ROOT / "CITATION.cff").read_text()
