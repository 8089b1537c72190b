"""Progress bars on a terminal. Rich is imported with the first, so a quick command skips it."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from ccTomo.base.progress import tracking

if TYPE_CHECKING:
    from rich.progress import Progress


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show a bar for each of this thread's long loops."""
    with ExitStack() as stack:
        started = cache(lambda: stack.enter_context(_display()))

        def tracker(items: Iterable[Any], label: str, total: int | None) -> Iterator[Any]:
            display = started()
            task = display.add_task(label, total=total)
            try:
                for item in items:
                    yield item
                    display.advance(task)
            finally:
                display.remove_task(task)

        with tracking(tracker):
            yield


def _display() -> "Progress":
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    hidden = not console.is_terminal
    return progress.Progress(*columns, console=console, transient=True, disable=hidden)
