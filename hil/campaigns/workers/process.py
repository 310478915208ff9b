"""A worker process: it reads a job on each line of standard input, and answers each with a line."""

import json
import os
import threading
from dataclasses import asdict
from queue import SimpleQueue
from typing import TextIO

from hil.campaigns.jobs import Job, perform


def serve() -> None:
    # The pipes move to descriptors of their own, where no library can print into them.
    requests, answers = os.fdopen(os.dup(0), encoding="utf-8"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    lines: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, lines), daemon=True).start()
    while True:
        answers.write(json.dumps(asdict(perform(Job.from_json(lines.get())))) + "\n")
        answers.flush()


def _listen(requests: TextIO, lines: SimpleQueue[str]) -> None:
    """The pipe closes when the campaign ends, however it ends. No run may go on writing after that."""
    for line in requests:
        lines.put(line)
    os._exit(0)
