import shutil

import pytest


@pytest.fixture
def root(request):
    return request.config.rootpath


@pytest.fixture
def school(tmp_path, monkeypatch, root):
    """A working folder that holds the tutorial's files."""
    shutil.copytree(root / "examples/site", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEM_BENCH_CACHE", "off")
    return tmp_path / "school.toml"
