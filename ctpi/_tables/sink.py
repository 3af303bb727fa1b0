"""The stream that results are written to."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .overlap import repeated

_STRETCH = 2**23  # bytes that are sent to the disk at a time


class Sink(io.RawIOBase):
    """Passes bytes on until it is shut, so that an abandoned Parquet stream gets no footer to make it look whole.

    A file that `will_be_synced` goes to the disk as it grows, or else the sync at its end would wait for all of it.
    """

    def __init__(self, stream: Any, will_be_synced: bool) -> None:
        self.is_shut, self.is_file = False, _is_file(stream)
        self._stream = stream
        self._sends = will_be_synced and self.is_file
        self._unsent = 0
        self._start_sync: Callable[[], None] = lambda: None

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._stream.isatty())

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        while rest and not self.is_shut:  # an unbuffered stream may take only a part
            rest = rest[self._stream.write(rest) :]
        self._unsent += len(data)
        if self._sends and self._unsent >= _STRETCH and not self.is_shut:
            self._send()
        return len(data)

    def flush(self) -> None:
        if not self.is_shut:
            self._stream.flush()

    def shut(self) -> None:
        """Drop whatever comes from now on. Any thread may call it."""
        self.is_shut = True

    @contextmanager
    def syncing(self) -> Iterator[None]:
        """Sync what has been sent, in a thread. A disk with a cache of its own may write nothing until it is asked to.

        The system reports a failed write to one sync only, so the failure of any of these fails the output.
        """
        with repeated(lambda: os.fsync(self._stream.fileno())) as self._start_sync:
            try:
                yield
            finally:
                self._start_sync = lambda: None

    def _send(self) -> None:
        """Linux starts on the new pages without waiting, and frees those that are out: the cheapest to fill next."""
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(self._stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        self._start_sync()
        self._unsent = 0


def _is_file(stream: Any) -> bool:
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (OSError, ValueError):
        return False
