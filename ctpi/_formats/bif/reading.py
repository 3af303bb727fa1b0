"""Reading BIF: its blocks are found first, and their names and rows are resolved once all variables are known."""

import re
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from ..._errors import nearest
from ..._fileio.assembly import Assembly
from ..._fileio.edges import PROPERTY
from ..._fileio.faults import listed, shown
from ..._fileio.numbers import not_a_number, parse_numbers
from ..._fileio.scanner import Scanner, without_comments
from ..._model.network import Network
from ..._model.variable import Floats
from .names import COMMENT, QUOTED, all_from, counted, one_from_each, uncommented, unquoted
from .rows import Body, usual_tables

_GAP = re.compile(rf"\s*+(?:(?:{COMMENT})\s*+)*+")
_COMMENTS = re.compile(COMMENT)
_HIDDEN = re.compile(f"{QUOTED}|{COMMENT}")
_BLOCK = re.compile(r"(?:network|variable|probability)\b", re.IGNORECASE)
_UP_TO_A_BRACE = re.compile(rf'(?:[^{{}}"/]++|{QUOTED}|{COMMENT}|/)*+')
_INNER_SEMICOLON = r";(?=\s*+[-+\w.]++\s*+[\])\[])"  # as in aGrUM's [0;30[
_PHRASE = re.compile(rf'(?:[^;{{}}"/]++|{QUOTED}|{COMMENT}|/|{_INNER_SEMICOLON})*+')
_NAME = re.compile(rf'{QUOTED}|[^\s"][^\n"]*+')
_CHILD = re.compile(rf'\s*+(?:({QUOTED})\s*+\|?|([^|"]*+)\||([^\s,"]*+))')
_NUMBERS = re.compile(rf"(?:[^;(){{}}/]++|{COMMENT}|/)*+")
_TYPE = re.compile(r"type\b", re.IGNORECASE)
_DISCRETE = re.compile(r"discrete\b", re.IGNORECASE)
_COUNT = re.compile(r"[0-9]{1,18}")
_ENTRY = re.compile(r"\(|(?:table|default)\b", re.IGNORECASE)
# Some writers leave out a property's semicolon; it must not swallow the statement on the next line.
_PROPERTY = re.compile(
    rf'property\b((?:[^;"\n]++|{QUOTED}|"|\n\s*+(?![(}}]|(?:table|default|type|property)\b))*+);?', re.IGNORECASE
)
_EDGES = re.compile(rf'\s*+{PROPERTY}\s*+=?\s*+"?([^"]*+)"?\s*+')
_FUNCTION = re.compile(r"\s*function\s+\w+\s*")

# The usual spelling of a whole declaration, taken in one step. Any other goes token by token.
_USUAL_VARIABLE = re.compile(
    r'variable (\w++) \{\s*+type discrete ?\[ ?([0-9]{1,18}) ?\] \{([^;(){}|"/]*+)\};\s*+\}' + _GAP.pattern,
)
_USUAL_FAMILY = re.compile(r"probability \(([\w,| ]*+)\) \{" + _GAP.pattern)
_AFTER_A_BLOCK = re.compile(rf"{_GAP.pattern}(?:;{_GAP.pattern})?+")


@dataclass(frozen=True, slots=True)
class _Entry:
    kind: str  # "(" for a labelled row, "table", "default" or "function"
    labels: str
    numbers: str
    at: int


@dataclass(slots=True)
class _Probability:
    family: str  # what stands between the parentheses
    at: int
    body_at: int
    body: str | list[_Entry]  # still text if it is free of quotes, comments and properties
    name: str = ""
    parents: list[str] = field(default_factory=list)


def read(text: str, notes: list[str]) -> Network:
    scanner = Scanner(text, _GAP)
    assembly = Assembly(scanner.line, notes)
    blocks = _blocks(scanner, assembly)
    states = assembly.states
    for block in blocks:
        block.name, block.parents = _members(block.family, states)
    if (names := {block.name for block in blocks}) <= states.keys():
        assembly.require_probabilities(names.__contains__)
    for block, table in zip(blocks, _usual_tables(blocks, states), strict=True):
        row_at = partial(_place_of_row, scanner, assembly, block)
        if table is None:
            _add_probability(scanner, assembly, block, row_at)
        else:
            assembly.add_table(block.name, block.parents, table, block.at, row_at=row_at)
    return assembly.network()


def _blocks(scanner: Scanner, assembly: Assembly) -> list[_Probability]:
    """Declare the variables, and find their probabilities."""
    text, blocks = scanner.text, []
    listings: dict[tuple[str, str], tuple[str, ...]] = {}  # many variables have the same states
    while (at := scanner.at) < len(text):
        scanner.inside = ""
        if usual := _USUAL_FAMILY.match(text, at):
            scanner.at = usual.end()
            blocks.append(_probability(scanner, usual[1], at))
        elif usual := _USUAL_VARIABLE.match(text, at):
            scanner.at = usual.end()
            name, count, listing = usual.groups()
            if (states := listings.get((count, listing))) is None:
                states = listings[count, listing] = _states(assembly, name, listing, int(count), at)
            assembly.add_variable(name, states, at)
        else:
            keyword = scanner.expect(_BLOCK, "'network', 'variable' or 'probability'")[0].lower()
            if keyword == "network":
                _skip_network(scanner)
            elif keyword == "variable":
                _variable(scanner, assembly, at)
            else:
                blocks.append(_probability(scanner, _family(scanner), at))
            scanner.take_mark(";")
    return blocks


def _skip_network(scanner: Scanner) -> None:
    scanner.take(_UP_TO_A_BRACE)
    scanner.expect_mark("{")
    while not scanner.take_mark("}"):
        scanner.expect(_PROPERTY, "'property' or '}'")


def _variable(scanner: Scanner, assembly: Assembly, at: int) -> None:
    name = uncommented(scanner.expect(_PHRASE, "a variable's name")[0]).strip()
    if not _NAME.fullmatch(name):
        scanner.move_to(at + len("variable"))
        raise scanner.unexpected("a variable's name and '{'")
    name = unquoted(name)
    scanner.inside = f" in the variable {shown(name)}"
    scanner.expect_mark("{")
    declared, edges = False, None
    while not scanner.take_mark("}"):
        if remark := scanner.take(_PROPERTY):
            edges = _EDGES.fullmatch(remark[1]) or edges
            continue
        scanner.expect(_TYPE, "'type', 'property' or '}'")
        scanner.expect(_DISCRETE, "the type 'discrete'")
        scanner.expect_mark("[")
        count = int(scanner.expect(_COUNT, "the number of states")[0])
        scanner.expect_mark("]")
        scanner.take_mark("=")
        scanner.expect_mark("{")
        states = uncommented(scanner.expect(_PHRASE, "states")[0])
        scanner.expect_mark("}")
        scanner.take_mark(";")
        assembly.add_variable(name, _states(assembly, name, states, count, at), at)
        declared = True
    if not declared:
        raise assembly.fault(f"{shown(name)} has no states", at)
    if edges:
        assembly.add_edges(name, parse_numbers(edges[1]))


def _states(assembly: Assembly, name: str, listing: str, count: int, at: int) -> tuple[str, ...]:
    states = counted(listing, count)
    if len(states) != count:
        raise assembly.fault(f"{shown(name)} declares {count} states, but lists {len(states)}", at)
    return tuple(states)


def _family(scanner: Scanner) -> str:
    scanner.expect_mark("(")
    scanner.inside = " in the head of a probability block"
    family = _up_to_the_last_parenthesis(scanner)
    scanner.expect_mark("{")
    return family


def _up_to_the_last_parenthesis(scanner: Scanner) -> str:
    """Pass a list of names and its closing parenthesis. A name may hold one too, but what follows the list cannot."""
    start = scanner.at
    phrase = scanner.expect(_PHRASE, "names")[0]
    hidden = _HIDDEN.sub(lambda match: " " * len(match[0]), phrase) if "/" in phrase or '"' in phrase else phrase
    end = hidden.rfind(")")
    if end < 0:
        raise scanner.unexpected("')'")
    scanner.move_to(start + end + 1)
    return uncommented(phrase[:end])


def _members(family: str, declared: Container[str]) -> tuple[str, list[str]]:
    """The child and its parents. JavaBayes puts no bar between them."""
    if family.strip() in declared:
        return family.strip(), []
    name, bar, parents = family.partition("|")
    if bar and '"' not in name:
        return name.strip(), all_from(parents, declared)
    child = _CHILD.match(family)
    assert child is not None
    return unquoted(child[child.lastindex or 0].strip()), all_from(family[child.end() :], declared)


def _probability(scanner: Scanner, family: str, at: int) -> _Probability:
    start = scanner.at
    end = scanner.text.find("}", start)
    body = scanner.text[start:end]
    if end < 0 or '"' in body or "/" in body or (("y" in body or "Y" in body) and "property" in body.lower()):
        return _Probability(family, at, start, _entries(scanner, _members(family, ())[0]))
    after = _AFTER_A_BLOCK.match(scanner.text, end + 1)
    assert after is not None
    scanner.at = after.end()
    return _Probability(family, at, start, body)


def _entries(scanner: Scanner, name: str) -> list[_Entry]:
    scanner.inside = f" in the probabilities of {shown(name)}"
    entries = []
    while not scanner.take_mark("}"):
        at = scanner.at
        if comment := scanner.take(_PROPERTY):
            if _FUNCTION.fullmatch(comment[1]):
                entries.append(_Entry("function", comment[1].strip(), "", at))
            continue
        kind, labels = scanner.expect(_ENTRY, "a row, 'table', 'default' or '}'")[0].lower(), ""
        if kind == "(":
            labels = _up_to_the_last_parenthesis(scanner)
        numbers = scanner.expect(_NUMBERS, "numbers")[0]
        if not scanner.text.startswith("}", scanner.at):
            scanner.expect_mark(";")
        entries.append(_Entry(kind, labels, numbers, at))
    return entries


def _usual_tables(blocks: list[_Probability], states: Mapping[str, tuple[str, ...]]) -> list[Floats | None]:
    """Each block's table, where it is in the usual form. Large networks repeat whole tables many times."""
    distinct: dict[Body, int] = {}
    places: list[int | None] = []
    for block in blocks:
        place = None
        if isinstance(block.body, str):
            try:
                body = Body(block.body, tuple(map(states.__getitem__, block.parents)), len(states[block.name]))
                place = distinct.setdefault(body, len(distinct))
            except KeyError:  # a name that is not declared, which is reported in its turn
                pass
        places.append(place)
    tables = usual_tables(distinct)
    return [None if place is None else tables[place] for place in places]


def _add_probability(scanner: Scanner, assembly: Assembly, block: _Probability, row_at: Callable[[int], int]) -> None:
    name, parents, at = block.name, block.parents, block.at
    shape = assembly.table_shape(name, parents, at)
    entries = _entries_of(scanner, block)
    for entry in entries:
        if entry.kind == "function":
            message = f"{shown(name)} has the property {shown(entry.labels)}, so its rows are not a table"
            raise assembly.fault(f"{message}; only tables are read from BIF", entry.at)
    flat = next((entry for entry in entries if entry.kind == "table"), None)
    if flat is None:
        assembly.add_table(name, parents, _rows_one_by_one(scanner, assembly, block, entries, shape), at, row_at=row_at)
    elif len(entries) > 1:
        raise assembly.fault(f"{shown(name)} has both a whole table and other entries", entries[1].at)
    else:
        assembly.add_table(name, parents, _numbers(scanner, name, flat), flat.at, child_slowest=True)


def _entries_of(scanner: Scanner, block: _Probability) -> list[_Entry]:
    if not isinstance(block.body, str):
        return block.body
    scanner.move_to(block.body_at)
    return _entries(scanner, block.name)


def _rows_one_by_one(
    scanner: Scanner, assembly: Assembly, block: _Probability, entries: list[_Entry], shape: tuple[int, int]
) -> Floats:
    count, own = shape
    rows: dict[int | None, Floats] = {}
    for position, entry in zip(_positions(assembly, block, entries), entries, strict=True):
        numbers = _numbers(scanner, block.name, entry)
        if position in rows or len(numbers) != own:
            row = (
                "default row" if position is None else f"row ({listed(counted(entry.labels, len(block.parents)), 10)})"
            )
            fault = "is given twice" if position in rows else f"has {len(numbers)} numbers, but needs {own}"
            raise assembly.fault(f"the {row} of {shown(block.name)} {fault}", entry.at)
        rows[position] = numbers
    default = rows.pop(None, None)
    if default is None and len(rows) < count:
        configurations = enumerate(product(*(assembly.states[parent] for parent in block.parents)))
        missing = next(labels for position, labels in configurations if position not in rows)
        lack = f"row for ({listed(missing, 10)}) and no default" if rows else "probabilities"
        raise assembly.fault(f"{shown(block.name)} has no {lack}", block.at)
    table = np.empty(shape)
    if default is not None:
        table[:] = default
    for position, numbers in rows.items():
        table[position] = numbers
    return table


def _positions(assembly: Assembly, block: _Probability, entries: list[_Entry]) -> Iterator[int | None]:
    """The row of the table that each entry gives; None for the default."""
    indices = [{state: index for index, state in enumerate(assembly.states[parent])} for parent in block.parents]
    for entry in entries:
        if entry.kind == "default":
            yield None
            continue
        labels = one_from_each(entry.labels, indices)
        if len(labels) != len(indices):
            message = f"a row of {shown(block.name)} names {len(labels)} states, but it has {len(indices)} parents"
            raise assembly.fault(message, entry.at)
        position = 0
        for parent, index, label in zip(block.parents, indices, labels, strict=True):
            if label not in index:
                message = f"in a row of {shown(block.name)}, {shown(parent)} has no state {shown(label)}"
                raise assembly.fault(message + nearest(label, index), entry.at)
            position = position * len(index) + index[label]
        yield position


def _place_of_row(scanner: Scanner, assembly: Assembly, block: _Probability, row: int) -> int:
    entries = _entries_of(scanner, block)
    if entries[0].kind == "table":
        return entries[0].at
    places = dict(zip(_positions(assembly, block, entries), (entry.at for entry in entries), strict=True))
    return places.get(row, places.get(None, block.at))


def _numbers(scanner: Scanner, name: str, entry: _Entry) -> Floats:
    text = without_comments(entry.numbers, _COMMENTS).replace(",", " ")
    numbers = parse_numbers(text)
    if numbers is None:
        raise not_a_number(text, f"the table of {shown(name)}", scanner.line(entry.at))
    return numbers
