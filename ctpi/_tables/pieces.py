"""What every reader of cases gives: a stream of small tables whose rows know where they came from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._errors import CtpiError, FormatError
from .header import Roles

_CELLS = 2**18  # of a piece that is built from Python's strings


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive rows of a file."""

    table: Any  # Arrow; columns are known by position
    numbers: NDArray[np.int64]  # each row's line in a text file, or its row in a sheet or a Parquet file

    def __len__(self) -> int:
        return len(self.numbers)

    def rows(self, start: int, count: int) -> "Piece":
        """Up to `count` rows from `start` on."""
        numbers = self.numbers[start : start + count]
        return Piece(self.table.slice(start, len(numbers)), numbers)

    def empty_rows(self) -> NDArray[np.bool_]:
        """Which rows of a table of text have nothing in any cell."""
        import pyarrow.compute as pc  # slow to import, and Parquet does without

        empty = np.ones(len(self), bool)
        for column in self.table.itercolumns():
            if not empty.any():
                break
            empty &= np.from_dlpack(pc.binary_length(column).combine_chunks()) == 0
        return empty


@dataclass(frozen=True, slots=True)
class Source:
    """An open file of cases."""

    name: str
    roles: Roles
    pieces: Iterator[Piece]  # at least one, which may have no rows
    place: Callable[[int], str]  # puts one of a piece's `numbers` into words
    expected_rows: Callable[[], int | None] = lambda: None  # the best estimate so far
    has_blank_rows: bool = True  # whether an empty row might be meant as no case at all
    notes: list[str] = field(default_factory=list)  # the guesses made in reading it, complete at its end
    kept_types: dict[str, Any] = field(default_factory=dict)  # Arrow's, for the kept columns that need not be text
    can_read_ahead: bool = False  # whether another thread may take the pieces: it must never wait on a pipe

    def located(self, error: CtpiError, piece: Piece) -> CtpiError:
        """An error about a row of the piece, as one about its place in the file."""
        if error.row is None:
            return error
        return FormatError(error.reason, f"{self.name}, {self.place(int(piece.numbers[error.row]))}")


def text_pieces(rows: Iterable[tuple[int, Sequence[str]]], width: int) -> Iterator[Piece]:
    """Numbered rows of `width` strings as pieces, of which the last has no rows."""
    rows = iter(rows)
    while some := list(islice(rows, max(1, _CELLS // width))):
        numbers, cells = zip(*some, strict=True)
        columns = [pa.array(column, pa.string()) for column in zip(*cells, strict=True)]
        yield Piece(pa.Table.from_arrays(columns, column_numbers(width)), np.array(numbers, np.int64))
    columns = [pa.nulls(0, pa.string())] * width
    yield Piece(pa.Table.from_arrays(columns, column_numbers(width)), np.empty(0, np.int64))


def column_numbers(width: int) -> list[str]:
    """Names for Arrow, since a header's own may be empty or repeated."""
    return [str(column) for column in range(width)]
