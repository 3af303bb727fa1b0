"""Reading and writing in a thread beside the caller's, one item apart, so that memory stays bounded.

Items and failures come in the order that one thread would give them, and no thread outlives its block.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def ahead(items: Iterator[Item], stop: Callable[[], None]) -> Iterator[Iterator[Item]]:
    """Gives the items, none of which is None, each made while the last is in use. `stop` must make that end soon.

    >>> with ahead(iter("abc"), lambda: None) as letters:
    ...     list(letters)
    ['a', 'b', 'c']
    """

    def following() -> Item | None:
        return next(items, None)

    def taken() -> Iterator[Item]:
        coming = reader.submit(following)
        while (item := _awaited(coming)) is not None:
            coming = reader.submit(following)
            yield item
            del item  # or it would live on beside the next one

    with ThreadPoolExecutor(1, "ctpi-read") as reader:
        try:
            yield taken()
        finally:
            stop()


@contextmanager
def behind(write: Callable[[Item], None], stop: Callable[[], None]) -> Iterator[Callable[[Item], None]]:
    """Gives a `write` that waits only for the item before. `stop` must make a write end soon.

    >>> with behind(print, lambda: None) as write:
    ...     write("a")
    a
    """
    going: list[Future[None]] = []

    def finish() -> None:
        if going:
            _awaited(going.pop())

    def hand_over(item: Item) -> None:
        finish()
        going.append(writer.submit(write, item))

    with ThreadPoolExecutor(1, "ctpi-write") as writer:
        try:
            try:
                yield hand_over
            except Exception:  # but not Ctrl-C
                finish()  # the item came before this failure, and so would its own
                raise
            finish()
        except BaseException:
            stop()
            raise


@contextmanager
def repeated(sync: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Gives a function that starts `sync`, unless it is still running. A later call or the exit raises its failure.

    >>> with repeated(lambda: print("synced")) as start:
    ...     start()
    synced
    """
    going: list[Future[None]] = []

    def start() -> None:
        if going and going[0].done():
            going.pop().result()
        if not going:
            going.append(syncer.submit(sync))

    with ThreadPoolExecutor(1, "ctpi-sync") as syncer:
        yield start
        if going:
            _awaited(going.pop())


def _awaited(future: Future[Item]) -> Item:
    while not future.done():
        wait([future], 0.1)  # a signal that lands on another thread does not end an untimed wait
    return future.result()
