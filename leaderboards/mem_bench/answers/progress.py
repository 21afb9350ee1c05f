"""A progress bar on the standard error. Where that is no terminal, a line for each stage."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.markup import escape

from mem_bench.terminal import error_console, plain, say


@contextmanager
def stage(name: str, total: int | None, is_shown: bool) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each of the `total` pieces of work."""
    is_live = is_shown and error_console.is_terminal
    if is_shown and not is_live:
        say(name, "dim", stderr=True)
    columns = (
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    if not is_live:
        yield lambda: None
        return
    with bars.Progress(*columns, console=error_console, transient=True) as bar:
        task = bar.add_task(escape(plain(name).plain), total=total)
        yield lambda: bar.advance(task)
