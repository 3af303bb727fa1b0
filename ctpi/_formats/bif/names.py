"""Lists of names in BIF. Commas are optional, and writers do not quote a name that holds a space, a comma or a bracket.

So a list can be split in several ways, and what else the file says about it settles which is meant.
"""

import re
from collections.abc import Container, Iterator, Sequence

COMMENT = r"//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
QUOTED = r'"[^"\n]*+"'

_BRACKETED = r'[\[(\]][^\[\]()"]*+[\])\[]|'  # (0, 30] or [0, 30[
_MARKS = re.compile(r'[\[(\]"]')  # within which a comma may be part of a name
_QUOTED_OR_COMMENT = re.compile(f"({QUOTED})|{COMMENT}")
# A name runs to a comma, or to a comma or a space, or to a comma before a space, as "1,000, 2,000" needs.
_SPLITTERS = [
    re.compile(f"{QUOTED}|(?:{bracketed}{character})++")
    for bracketed, character in [
        (_BRACKETED, r'[^,"]'),
        (_BRACKETED, r'[^\s,"]'),
        ("", r'[^,"]'),
        ("", r'[^\s,"]'),
        (_BRACKETED, r'[^,"]|,(?![\s"])'),
    ]
]


def uncommented(text: str) -> str:
    return _QUOTED_OR_COMMENT.sub(lambda match: match[1] or " ", text) if "/" in text else text


def unquoted(name: str) -> str:
    return name[1:-1] if name.startswith('"') else name


def splits(text: str) -> Iterator[list[str]]:
    """The ways to read a list that has no comments, the likeliest first."""
    for splitter in _SPLITTERS:
        yield [unquoted(name) for name in map(str.strip, splitter.findall(text)) if name]


def counted(text: str, count: int) -> list[str]:
    """The names, split so as to be `count` of them if that can be done.

    >>> counted("(0, 30], (30, 60]", 2), counted("part time, n/a", 2), counted("low mid, high", 3)
    (['(0, 30]', '(30, 60]'], ['part time', 'n/a'], ['low', 'mid', 'high'])
    """
    if text.count(",") + 1 == count and not _MARKS.search(text) and all(plain := [*map(str.strip, text.split(","))]):
        return plain
    return next((names for names in splits(text) if len(names) == count), None) or min(
        splits(text), key=lambda names: abs(len(names) - count)
    )


def one_from_each(text: str, choices: Sequence[Container[str]]) -> list[str]:
    """The labels of a row, split so that each is among its parent's `choices` if that can be done."""
    for names in splits(text):
        if len(names) == len(choices) and all(name in among for name, among in zip(names, choices, strict=True)):
            return names
    return counted(text, len(choices))


def all_from(text: str, known: Container[str]) -> list[str]:
    """The names, split so that the fewest are not `known`."""
    words = text.replace(",", " ").split()
    if '"' not in text and all(map(known.__contains__, words)) and len(words) == text.count(",") + 1:
        return words
    return min(splits(text), key=lambda names: sum(name not in known for name in names))
