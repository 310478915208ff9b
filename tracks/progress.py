"""Long work reports how far it is; whoever started it decides what to show."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float, float | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("progress_watcher", default=None)


def report_progress(task: str, done: float, total: float | None) -> None:
    """Tell the watcher, if there is one. It may raise to cancel the work."""
    if watcher := _watcher.get():
        watcher(task, done, total)


@contextmanager
def watch_progress(watcher: Watcher | None) -> Iterator[None]:
    """Send this thread's reports to `watcher`. None silences inner steps of a longer job."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
