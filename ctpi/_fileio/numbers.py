"""Runs of numbers in text, parsed in bulk."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._errors import FormatError
from .._model.variable import Floats
from .faults import ContentError, FileLimitError, shown
from .fixed_point import parse_fixed_point
from .scanner import line_at

_WORD = re.compile(r"\S+")
_LEADING_NUMBERS = re.compile(
    r"(?:\s*+[-+]?+(?ai:(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+|nan|inf(?:inity)?+)(?!\S))*+\s*+"
)
_SPACE = re.compile(r"[ \t\n]")
_UNUSUAL = re.compile(r"[^0-9.eE+\- \t\n]")
_USUAL = b"0123456789.eE+- \t\n"
_NUMPY_WARNS = np.lib.NumpyVersion(np.__version__) < "2.3.0"  # of a word that is not a number; later it raises
_END = -7.0
_LONG = 2**13  # characters, from which NumPy's cost per call is worth paying
_BLOCK = 2**17


def parse_numbers(text: str) -> Floats | None:
    """The numbers that white space separates in `text`, correctly rounded; None if it holds anything else.

    >>> parse_numbers("1 .5 2e-3").tolist(), parse_numbers("1 half")
    ([1.0, 0.5, 0.002], None)
    """
    if len(text) < _LONG and text.isascii():
        return _parse_any(text)
    values, stop = _leading_numbers(text)
    return values if stop == len(text) else None


def _leading_numbers(text: str, start: int = 0) -> tuple[Floats, int]:
    """The numbers from `start` on, and the offset of the first word that is not one, or else of the end."""
    parts = [np.empty(0)]
    while start < len(text):  # in blocks that stay in the cache
        space = _SPACE.search(text, start + _BLOCK)
        block = text[start : space.start() if space else len(text)]
        if not space:  # names often follow the numbers, and would send them all the slow way
            block = _before_words(block) or block
        part = parse_fixed_point(block, _parse_any) if len(block) >= _LONG and block.isascii() else None
        if part is None and (not block.isascii() or (part := _parse_any(block)) is None):
            good = _end_of_numbers(block)
            part = np.array(block[:good].split(), dtype=np.float64)
            if good < len(block):
                return np.concatenate([*parts, part]), start + good
        parts.append(part)
        start += len(block)
    return np.concatenate(parts), len(text)


def _before_words(text: str) -> str:
    """The lines before the first that has a character which plain numbers lack."""
    unusual = text.encode().translate(None, _USUAL) if text.isascii() else b""
    return text[: text.rfind("\n", 0, text.index(chr(unusual[0]))) + 1] if unusual else text


def _parse_any(text: str) -> Floats | None:
    if _NUMPY_WARNS and _UNUSUAL.search(text) and _end_of_numbers(text) < len(text):
        return None  # a sound file has words too, and the warning is not its user's concern
    try:
        # The last number proves that NumPy reached the end: before 2.3 it only warns. It also misreads blank text.
        values = np.fromstring(f"{text} {_END}", sep=" ")
    except (ValueError, DeprecationWarning):
        return None
    return values[:-1] if len(values) and values[-1] == _END else None


def _end_of_numbers(text: str) -> int:
    leading = _LEADING_NUMBERS.match(text)
    assert leading is not None
    return leading.end()


def not_a_number(text: str, what: str, line: int) -> FormatError:
    """The error for a `text`, starting on `line`, that `parse_numbers` refused."""
    offset = _end_of_numbers(text)
    word = "".join(text[offset : offset + 100].split()[:1])
    hint = " (the decimal mark is a point)" if re.fullmatch(r"\d+,\d+", word) else ""
    line += text.count("\n", 0, offset)
    return FormatError(f"{what} holds {shown(word)}, which is not a number{hint}", line=line)


def _uncommented(text: str, comment: re.Pattern[str], start: int) -> str:
    """As `without_comments`, from `start` on. `find` crosses the numbers between comments far faster than a pattern."""
    pieces: list[str] = []
    done = 0
    while (start := text.find(comment.pattern[0], start)) >= 0 and (match := comment.search(text, start)):
        pieces += text[done : match.start()], " " + "\n" * match[0].count("\n")
        start = done = match.end()
    return "".join([*pieces, text[done:]])


class NumberStream:
    """A file that is one long run of counts and probabilities, as Ergo and UAI files are."""

    def __init__(self, text: str, comment: re.Pattern[str], start: int = 0) -> None:
        """Reads from `start`, which is outside any `comment`. That pattern begins with a plain character."""
        self._text = _uncommented(text, comment, start)
        self._start = start
        self._values, self._stop = _leading_numbers(self._text, start)
        self.at = 0  # in numbers

    @property
    def left(self) -> int:
        """How many numbers have not been taken."""
        return len(self._values) - self.at

    def floats(self, count: int, what: str) -> Floats:
        if self.at + count > len(self._values):
            line = line_at(self._text, self._stop)
            if self._stop < len(self._text):
                raise not_a_number(self._text[self._stop : self._stop + 100], what, line)
            raise ContentError(f"the file is cut short in {what}", line=line)
        self.at += count
        return self._values[self.at - count : self.at]

    def whole_numbers(self, count: int, what: str) -> list[int]:
        values: list[float] = self.floats(count, what).tolist()
        for index, value in enumerate(values):
            if value < 0 or not value.is_integer():
                line = self.line(self.at - count + index)
                raise FormatError(f"expected a whole number in {what}, but found {value:g}", line=line)
        return list(map(int, values))

    def count(self, what: str, limit: int | None = None) -> int:
        number: float = self._values.item(self.at) if self.at < len(self._values) else -1
        if number >= 0 and number.is_integer():
            value, self.at = int(number), self.at + 1
        else:
            (value,) = self.whole_numbers(1, what)  # which words the fault
        if limit is not None and value > limit:
            raise FileLimitError(f"{what} is {value:.15g}, over the limit of {limit:,}", line=self.line(self.at - 1))
        return value

    def remaining_words(self, most: int) -> list[str]:
        """Whatever follows the numbers taken so far."""
        first = next(self._remaining(), None)
        return self._text[first.start() :].split(maxsplit=min(most, len(self._text)))[:most] if first else []

    def expect_end(self, after: str) -> None:
        for word in self._remaining():
            line = line_at(self._text, word.start())
            raise FormatError(f"expected the end of the file after {after}, but found {shown(word[0])}", line=line)

    def line(self, index: int) -> int:
        """The line of the word at `index`. This scans the text, so it is for messages only."""
        word = next(islice(self._words(self._start), index, None), None)
        return line_at(self._text, word.start() if word else len(self._text))

    def _remaining(self) -> Iterator[re.Match[str]]:
        return islice(self._words(self._start), self.at, None) if self.left else self._words(self._stop)

    def _words(self, start: int) -> Iterator[re.Match[str]]:
        return _WORD.finditer(self._text, start)
