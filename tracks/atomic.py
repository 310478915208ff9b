"""Files that appear whole or not at all."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import IO, Any

MAX_WAIT_S = 3.0
_FIRST_PAUSE_S, _MAX_PAUSE_S = 0.005, 0.1


def replace_file(source: Path, target: Path) -> None:
    """Windows refuses while another process, such as a viewer or a virus scanner, has either open: so try again."""
    deadline_s, pause_s = time.monotonic() + MAX_WAIT_S, _FIRST_PAUSE_S
    while time.monotonic() < deadline_s:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, _MAX_PAUSE_S)
    source.replace(target)


@contextmanager
def whole_file(file: str | PathLike[str], encoding: str | None = None) -> Iterator[IO[Any]]:
    """A stream of bytes or, with an encoding, of text with LF line ends. An `OSError` from it names the file."""
    path = Path(file)
    how: dict[str, Any] = {"mode": "w", "encoding": encoding, "newline": "\n"} if encoding else {"mode": "wb"}
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced, and its reader may leave
        with _naming(path), suppress(BrokenPipeError), path.open(**how) as stream:
            yield stream
        return
    target = path.resolve() if path.is_symlink() else path
    draft = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        with _naming(path):
            with draft.open(**how) as stream:
                yield stream
            replace_file(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(file: str | PathLike[str], text: str) -> None:
    with whole_file(file) as stream:
        stream.write(text.encode("utf-8", errors="replace"))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A write that finds the disk full does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).endswith(".part")):
            error.filename, error.filename2 = str(path), None
        raise
