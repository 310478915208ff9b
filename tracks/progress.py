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


@contextmanager
def step_of(task: str, index: int, count: int) -> Iterator[None]:
    """One step of a longer job: reports from within it count as its share of `task`, and can still be cancelled."""
    report_progress(task, index, count)
    outer = _watcher.get()

    def share(_inner_task: str, done: float, total: float | None) -> None:
        if outer:
            outer(task, index + (done / total if total else 0), count)

    with watch_progress(share):
        yield
