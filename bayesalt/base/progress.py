"""A progress bar for long work, in a terminal or a notebook."""

import html
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REDRAW = 0.5  # seconds between a notebook's bars, and before the first, so that quick work shows none


def _in_notebook() -> bool:
    """A kernel has imported IPython, and its shell is the only one to have a `kernel`."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def is_watched() -> bool:
    """Is there a terminal or a notebook in which progress would be seen?"""
    return (sys.stderr.isatty() or _in_notebook()) and multiprocessing.parent_process() is None


@contextmanager
def _notebook_progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Rich's bar would need ipywidgets there."""
    from IPython.display import HTML, DisplayHandle

    handle, done, drawn_at, shown = DisplayHandle(), 0, time.monotonic(), False

    def advance(steps: int) -> None:
        nonlocal done, drawn_at, shown
        done += steps
        if time.monotonic() - drawn_at >= _REDRAW:
            bar = HTML(f'{html.escape(label)} <progress value="{done}" max="{total}"></progress> {done:,} of {total:,}')
            (handle.update if shown else handle.display)(bar)
            drawn_at, shown = time.monotonic(), True

    try:
        yield advance
    finally:
        if shown:
            handle.update(HTML(""))


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with each number of steps done. The bar goes when the work ends."""
    if not is_watched():
        yield lambda steps: None
        return
    if _in_notebook():
        with _notebook_progress(label, total) as advance:
            yield advance
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)
