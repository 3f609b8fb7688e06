"""Shows on standard error how far a batch has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_display(shown: bool) -> Iterator[Callable[[str, int, int], None]]:
    """A function of a title, the replicates done, and all. A terminal gets a bar, and a log ten lines."""
    if shown and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)) as bar:
            task = bar.add_task("")
            yield lambda title, done, total: bar.update(task, description=title, completed=done, total=total)
        return
    tenths: set[int] = set()

    def line(title: str, done: int, total: int) -> None:
        if shown and 10 * done // total not in tenths:
            tenths.add(10 * done // total)
            print(f"{title}: {done} of {total}", file=sys.stderr, flush=True)

    yield line
