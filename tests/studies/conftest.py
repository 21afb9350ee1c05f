import pytest

from mem_bench.cli import main


@pytest.fixture
def cli(capsys):
    """Runs the command line, and gives its exit code and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code, "".join(capsys.readouterr())

    return run
