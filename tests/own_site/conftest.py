import shutil

import pytest

from mem_bench.cli import main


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


@pytest.fixture
def cli(capsys):
    """Runs `mem-bench`, and gives its exit code and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code, "".join(capsys.readouterr())

    return run
