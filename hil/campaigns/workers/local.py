"""Worker processes on this computer. Each has a pipe of its own, so that its death costs one run at most."""

import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryFile
from typing import Self

from hil.campaigns.jobs import Job, Outcome

ATTEMPTS = 2
"""The first death may have been the computer's doing."""
_TICK_S = 0.25
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "RAYON_NUM_THREADS"), "1"
)
# Unlike multiprocessing, this never imports the caller's script again, and works inside a Dask worker.
_START = "import sys; sys.path.append(sys.argv[1]); from hil.campaigns.workers.process import serve; serve()"

Finished = Iterator[tuple[Job, Outcome]]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self.said = TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.said,
            env=os.environ | _ONE_THREAD,
            # Ctrl-C is for the campaign to hear, and it ends the workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def perform(self, job: Job) -> Outcome | None:
        """None if the process died."""
        assert self.process.stdin and self.process.stdout
        with suppress(OSError, ValueError):
            self.process.stdin.write(job.to_json().encode() + b"\n")
            self.process.stdin.flush()
            for line in self.process.stdout:
                if line.startswith(b'{"ending"'):  # Python's start-up files may print
                    return Outcome(**json.loads(line))
        return None

    def end(self) -> str:
        """Gives its exit code and last words."""
        self.process.kill()
        code = self.process.wait()
        self.said.seek(max(self.said.seek(0, os.SEEK_END) - 300, 0))
        words = self.said.read().decode(errors="replace").strip().rpartition("\n")[2]
        for stream in (self.process.stdin, self.process.stdout, self.said):
            with suppress(OSError):
                assert stream
                stream.close()
        return (f"signal {-code}" if code < 0 else f"exit code {code}") + (f": {words}" if words else "")


class Workers:
    """As many processes as there are threads that call `perform` at once. Each is kept for the next job."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def perform(self, job: Job) -> Outcome:
        how = ""
        for _ in range(ATTEMPTS):
            if (worker := self._take()) is None:
                break
            if how and job.kind == "scenario":  # what the dead process left may not pass for a run folder
                shutil.rmtree(job.folder, ignore_errors=True)
            outcome = worker.perform(job)
            with self._lock:
                self._busy.remove(worker)
                if outcome and not self._closed:
                    self._idle.append(worker)
                    return outcome
            how = worker.end()
        return Outcome("lost", f"its process died {ATTEMPTS} times ({how}). If memory ran out, use fewer workers.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
            while self._idle:
                self._idle.pop().end()

    def _take(self) -> _Worker | None:
        with self._lock:
            if self._closed:
                return None
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
            return worker


class LocalPool:
    def __init__(self, count: int) -> None:
        self._workers = Workers()
        self._threads = ThreadPoolExecutor(count, "campaign")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._workers.close()
        self._threads.shutdown()

    def start(self, jobs: Iterable[Job], tick: Callable[[], None]) -> Finished:
        """The jobs begin at once. The iterator gives each as it ends, and calls `tick` while it waits."""
        ended: SimpleQueue[Future[Outcome]] = SimpleQueue()
        futures = {self._threads.submit(self._workers.perform, job): job for job in jobs}
        for future in futures:
            future.add_done_callback(ended.put)

        def finished() -> Finished:
            while futures:
                tick()
                with suppress(Empty):
                    future = ended.get(timeout=_TICK_S)
                    yield futures.pop(future), future.result()

        return finished()
