"""Ergo files: state counts, parent lists and tables, then optional names and state labels."""

import re
from itertools import accumulate, pairwise

from .._fileio.assembly import Assembly
from .._fileio.numbers import NumberStream
from .._fileio.positional import numbered, read_sizes, read_table, read_variables
from .._model.network import Network

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)


def read(text: str, notes: list[str]) -> Network:
    stream = NumberStream(text, _COMMENT)
    assembly = Assembly(stream.line, notes)
    sizes = read_sizes(stream, assembly)
    count = len(sizes)
    parents = [read_variables(stream, assembly, f"the parent list of variable {i}", count) for i in range(count)]
    places, tables = [], []
    for index, given in enumerate(parents):
        places.append(stream.at)
        tables.append(read_table(stream, assembly, index, [sizes[member] for member in (*given, index)]))

    words = stream.remaining_words(count + sum(sizes) + 1)
    if len(words) not in (0, count, count + sum(sizes)):
        raise assembly.fault(
            f"after the tables there may be {count} names and then {sum(sizes)} state labels, but there are "
            f"{'more' if len(words) > count + sum(sizes) else len(words)} words; is the file cut short, or is there "
            "a space in a name?",
            stream.at,
        )
    names, labels = words[:count] or numbered(count), words[count:]
    for index, (start, stop) in enumerate(pairwise(accumulate(sizes, initial=0))):
        at = stream.at + index if words else 1 + index
        assembly.add_variable(names[index], labels[start:stop] or numbered(stop - start), at)
    for name, given, table, at in zip(names, parents, tables, places, strict=True):
        assembly.add_table(name, [names[parent] for parent in given], table, at)
    return assembly.network()
