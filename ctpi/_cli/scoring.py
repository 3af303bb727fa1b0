"""`ctpi batch`: cases stream in, are scored a chunk at a time, and stream out."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from .._cases.unknowns import Unknown, Unknowns
from .._cases.vocabulary import Vocabulary
from .._display import counted
from .._errors import CtpiError
from .._tables.header import Roles, Wanted
from .._tables.pieces import Piece, Source
from .._tables.weights import row_weights
from . import inputs
from .evidence import acted_network
from .report import Report, Scored
from .streams import chunks_ahead, opened, total_at_end
from .tables import chunk_rows, file_threads, table_output
from .terminal import say

MOST_ROWS = 2**16  # in a chunk; the more rows a call has, the more planning the engine can afford


@dataclass(slots=True)
class _Tally:
    """How many rows are of some kind, and where the first is."""

    count: int = 0
    first: str = ""

    def add(self, marked: Any, chunk: Piece, source: Source) -> None:
        if not self.count and marked.any():
            self.first = source.place(int(chunk.numbers[marked.argmax()]))
        self.count += int(marked.sum())


def score(options: Namespace) -> None:
    """Run the command."""
    keep = tuple(dict.fromkeys(options.keep))
    output = table_output(options, len(keep))
    net = acted_network(options)
    report, words = Report(net, options), inputs.vocabulary(net)
    wanted = Wanted(words, keep, tuple(options.ignore), tuple(dict.fromkeys(map(words.spelled, options.weighted))))
    size = chunk_rows(options, report.cells, MOST_ROWS)
    rows, impossible, empty, total = 0, _Tally(), _Tally(), ""
    with (
        opened(options, wanted) as source,
        output as (write, advance),
        chunks_ahead(source, size, file_threads(options)) as chunks,
    ):
        scorer = _Scorer(report, words, source, options.unknown == "missing")
        for chunk in chunks:
            results, possible = scorer.score(chunk)
            write(_with_kept(results, chunk.table, source.roles))
            impossible.add(~possible, chunk, source)
            if source.has_blank_rows:
                empty.add(chunk.empty_rows(), chunk, source)
            total = total_at_end(chunk, source) if len(chunk) else total
            rows += len(possible)
            advance(rows, source.expected_rows())
            del results, chunk  # or they would live on beside the next ones
    for note in source.notes:
        say(f"{source.name}: {note}")
    if total:
        say(f"{source.name}: {total} was scored as a case, but looks like a row of totals")
    if scorer.unknowns.counts:
        say(f"warning: {source.name}: {scorer.unknowns.message()}")
    if empty.count:
        say(
            f"{source.name}: {counted(empty.count, 'wholly empty row')} scored with nothing observed, so that results "
            f"line up with cases (the first is {empty.first})"
        )
    if impossible.count:
        say(
            f"{impossible.count:,} of {counted(rows, 'row')} impossible, marked by a {report.total} of -inf "
            f"(the first is {impossible.first})"
        )


class _Scorer:
    """Scores the chunks of one file, and counts over all of them the values that name no state."""

    def __init__(self, report: Report, words: Vocabulary, source: Source, lenient: bool) -> None:
        self.unknowns = Unknowns()
        self._report, self._source = report, source
        self._unknown: Unknown = self.unknowns if lenient else "error"
        roles = source.roles
        self._matchers = {name: words.matcher(words.position(name)) for name in (*roles.evidence, *roles.weights)}
        measured = {
            at: self._matchers[name] for name, at in roles.evidence.items() if self._matchers[name].has_intervals
        }
        self._plain: Callable[[Any], Any] = lambda table: table
        if numeric := dict.fromkeys(chain(*roles.weights.values())) | measured:
            from .._tables.decimals import DecimalMarks  # and with it Arrow's compute functions, which load slowly

            self._plain = DecimalMarks(numeric).plain

    def score(self, chunk: Piece) -> Scored:
        roles = self._source.roles
        try:
            roles.check_unnamed(chunk.table)
            table = self._plain(chunk.table)
            weights = {
                name: row_weights(self._matchers[name], [table.column(at) for at in columns])
                for name, columns in roles.weights.items()
            }
            if not roles.evidence:  # a table without columns may forget its length
                return self._report.of(np.empty((len(chunk), 0), np.int8), [], weights or None, "error")
            cases = table.select(list(roles.evidence.values())).rename_columns(list(roles.evidence))
            return self._report.of(cases, None, weights or None, self._unknown)
        except CtpiError as error:
            raise self._source.located(error, chunk) from None


def _with_kept(results: Any, cases: Any, roles: Roles) -> Any:
    columns = [*map(cases.column, roles.kept.values()), *results.columns]
    return pa.Table.from_arrays(columns, [*roles.kept, *results.column_names])
