"""The fast way through BIF tables in their usual form: a labelled row for each configuration, and nothing else.

It never finds fault. Whatever it does not recognise is left to the reader's tokeniser, which says what is wrong.
NumPy's cost per call outweighs a small table, so the rows of many are parsed together, and each distinct one once.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._fileio.numbers import parse_numbers
from ..._model.variable import Floats

_States = tuple[tuple[str, ...], ...]  # of each parent
_Order = NDArray[np.intp]  # for each configuration, which of a table's rows is its own

_TOGETHER = 2**21  # characters of the tables that are parsed at once
_MOST_AXES = 32
_PUNCTUATION = re.compile(r"[\s,;()]")
_ONE_ROW = np.zeros(1, np.intp)


class Body(NamedTuple):
    text: str  # between a block's braces, without quotes or comments
    states: _States
    own: int  # the variable's number of states


def usual_tables(bodies: Iterable[Body]) -> list[Floats | None]:
    """Each body's table, or None if it is not usual."""
    tables: list[Floats | None] = []
    labels = _Labels()
    by_size: defaultdict[int, _Rows] = defaultdict(_Rows)
    waiting = 0
    for text, states, own in bodies:
        if found := labels.rows(text, states) if states else _prior(text):
            by_size[own].add(len(tables), *found)
            waiting += len(text)
        tables.append(None)
        if waiting > _TOGETHER:
            _fill(tables, by_size)
            waiting = 0
    _fill(tables, by_size)
    return tables


class _Rows:
    """The rows of some tables of one width. Each is its text from the ")" after its labels."""

    def __init__(self) -> None:
        self._distinct: defaultdict[str, int] = defaultdict(itertools.count().__next__)
        self._codes: list[int] = []
        self._orders: list[_Order] = []
        self._places: list[int] = []

    def add(self, place: int, rows: list[str], order: _Order) -> None:
        self._codes += map(self._distinct.__getitem__, rows)
        self._orders.append(order)
        self._places.append(place)

    def fill(self, tables: list[Floats | None], own: int) -> None:
        """Put each table in its place, unless a row of it is not `own` numbers."""
        counts = list(map(len, self._orders))
        ends = list(itertools.accumulate(counts, initial=0))
        codes = np.fromiter(self._codes, np.intp, ends[-1])
        codes = codes[np.concatenate(self._orders) + np.array(ends[:-1]).repeat(counts)]
        texts = list(self._distinct)
        numbers = _numbers(texts, own)
        rows = None if numbers is None else numbers.take(codes, axis=0)
        for place, (start, stop) in zip(self._places, itertools.pairwise(ends), strict=True):
            if rows is None:  # one unusual table must not send all the others the slow way
                tables[place] = _numbers([texts[code] for code in codes[start:stop].tolist()], own)
            else:
                tables[place] = rows[start:stop]


def _fill(tables: list[Floats | None], by_size: dict[int, _Rows]) -> None:
    while by_size:
        own, rows = by_size.popitem()
        rows.fill(tables, own)


def _numbers(rows: list[str], own: int) -> Floats | None:
    joined = " ".join(rows)
    # Each row starts with its ")", which becomes a -1 so that a short row beside a long one shows.
    numbers = parse_numbers(joined.replace(",", " ").replace(")", " -1 "))
    if numbers is None or len(numbers) != len(rows) * (own + 1):
        return None
    marks = numbers == -1
    if not joined.count(")") == np.count_nonzero(marks) == np.count_nonzero(marks[:: own + 1]) == len(rows):
        return None
    return np.ascontiguousarray(numbers.reshape(-1, own + 1)[:, 1:])


def _prior(text: str) -> tuple[list[str], _Order] | None:
    text = text.rstrip()
    return ([f"){text[6:-1]}"], _ONE_ROW) if text.startswith("table ") and text[-1] == ";" and ")" not in text else None


class _Labels:
    """Serves one file, and remembers its labels, which large networks repeat many times."""

    def __init__(self) -> None:
        self._orders: dict[tuple[str, _States], _Order | None] = {}

    def rows(self, text: str, states: _States) -> tuple[list[str], _Order] | None:
        pieces = text.replace(")", ";)").split(";")  # labels, numbers, ..., labels, numbers, blank
        if pieces.pop().strip() or len(pieces) % 2:
            return None
        key = ";".join(pieces[::2]), states
        try:
            order = self._orders[key]
        except KeyError:
            order = self._orders[key] = _order(key[0], states, len(pieces) // 2)
        return None if order is None else (pieces[1::2], order)


def _order(labels: str, states: _States, count: int) -> _Order | None:
    """`labels` are those of `count` rows, with semicolons between them."""
    if len(states) > count.bit_length() + _MOST_AXES:
        return None
    sizes = list(map(len, states))
    if math.prod(sizes) != count:
        return None
    if len(sizes) <= _MOST_AXES and _first_parent_is_fastest(labels, states, count):
        return np.arange(count).reshape(sizes[::-1]).T.ravel()
    words = labels.replace(";", " ").replace(",", " ").replace("(", " ( ").split()
    width = len(states) + 1
    if len(words) != count * width or not labels.count("(") == words[::width].count("(") == count or ")" in labels:
        return None
    positions = [0] * count
    try:
        for column, names in enumerate(states, start=1):
            size, index = len(names), dict(zip(names, range(len(names)), strict=True))
            positions = [at * size + index[label] for at, label in zip(positions, words[column::width], strict=True)]
    except KeyError:
        return None
    return np.array(positions, np.intp).argsort() if len(set(positions)) == count else None


def _first_parent_is_fastest(labels: str, states: _States, count: int) -> bool:
    """Whether the labels are just as most writers have them. Writing them again is far quicker than reading them."""
    letters = ["".join(names) for names in states]
    if _PUNCTUATION.search("".join(letters)) or any("" in names for names in states):
        return False
    indent = labels[len(first := f"({', '.join([names[0] for names in states])};") :].partition("(")[0]
    least = sum(len(text) * count // len(names) for text, names in zip(letters, states, strict=True))
    if not labels.startswith(first) or indent.strip() or least + (count - 1) * len(indent) > len(labels):
        return False
    written = f"{indent}(" + f";{indent}(".join(states[0]) + ";"
    for names in states[1:]:
        written = "".join([written.replace(";", f", {name};") for name in names])
    return written[len(indent) : -1] == labels
