"""Assembling a network from declarations that come in any order.

Declarations carry a place `at`, in whatever unit a reader has at hand. It becomes a line only when there is a fault.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from .._errors import NetworkError, nearest
from .._model.checks import checked_edges, checked_names, normalised
from .._model.network import Network
from .._model.operators import MAX_STATES as MAX_CONVERGENT_STATES
from .._model.operators import Operator, checked_operator
from .._model.variable import Floats, Ici, Variable
from . import limits
from .faults import ContentError, FileLimitError, listed, shown
from .loose_rows import mended

_SMALL_CELLS = 2048  # tables up to this size are checked together, since NumPy's cost per call outweighs their own


@dataclass(slots=True)
class _Distribution:
    parents: tuple[str, ...]
    blocks: list[Floats]  # the table, or each parent's contribution and then any leak; all (rows, own states)
    operator: Operator | None
    at: int
    row_at: Callable[[int], int] | None = None


class Assembly:
    """Collects every variable, then every distribution, and makes the network."""

    def __init__(
        self, line_of: Callable[[int], int | None], notes: list[str] | None = None, *, weights: bool = False
    ) -> None:
        """With `notes` to report it in, loose rows are mended. `weights` says that a row need not sum to 1."""
        self._notes = notes
        self._weights = weights
        self.states: dict[str, tuple[str, ...]] = {}
        self._line_of = line_of
        self._declared_at: dict[str, int] = {}
        self._distributions: dict[str, _Distribution] = {}
        self._edges: dict[str, tuple[float, ...] | None] = {}
        self._cells = 0
        self._operator_sizes: set[int] = set()

    def fault(self, message: str, at: int) -> ContentError:
        return ContentError(message, line=self._line_of(at))

    def over_limit(self, what: str, limit: int, unit: str, at: int) -> FileLimitError:
        return FileLimitError(f"{what} passes the limit of {limit:,} {unit}", line=self._line_of(at))

    def add_variable(self, name: str, states: Sequence[str], at: int) -> None:
        if name in self.states:
            raise self.fault(f"the variable {shown(name)} is declared twice", at)
        if not states:
            raise self.fault(f"{shown(name)} has no states", at)
        if len(states) > limits.MAX_STATES:
            raise self.over_limit(shown(name), limits.MAX_STATES, "states", at)
        if len(self.states) == limits.MAX_VARIABLES:
            raise self.over_limit("the network", limits.MAX_VARIABLES, "variables", at)
        if len(set(states)) < len(states):
            self._refuse_repeats(states, "states", name, at)
        self.states[name] = tuple(states)
        self._declared_at[name] = at

    def add_edges(self, name: str, edges: Floats | None, *, strict: bool = False) -> None:
        """Give a variable its intervals. None stands for edges that are not numbers.

        No probability depends on them, so unless `strict`, faulty ones are only reported.
        """
        try:
            if edges is None:
                raise NetworkError(f"the edges of {shown(name)} must be a list of numbers")
            self._edges[name] = checked_edges(edges, name, self.states[name], from_file=True)
        except NetworkError as error:
            if strict or self._notes is None:
                raise self.fault(str(error), self._declared_at[name]) from None
            self._notes.append(f"{error}; they were left out")

    def family_sizes(self, name: str, parents: Sequence[str], at: int) -> tuple[list[int], int]:
        """The numbers of states of the parents and of the variable, which are all known to be declared."""
        states = self.states
        if name not in states:
            hint = nearest(name, states)
            raise self.fault(f"there are probabilities for {shown(name)}, which is not declared{hint}", at)
        if name in self._distributions:
            raise self.fault(f"the probabilities of {shown(name)} are given twice", at)
        for parent in parents:
            if parent not in states:
                raise self.fault(f"{shown(name)} has the unknown parent {shown(parent)}{nearest(parent, states)}", at)
        if len(set(parents)) < len(parents):
            self._refuse_repeats(parents, "parents", name, at)
        return [len(states[parent]) for parent in parents], len(states[name])

    def table_shape(self, name: str, parents: Sequence[str], at: int) -> tuple[int, int]:
        """(parent configurations, own states), which is known to be within the limit."""
        states, room = self.states, limits.MAX_CELLS - self._cells
        cells = own = len(states.get(name, ()))
        for parent in parents:
            if parent not in states or (cells := cells * len(states[parent])) > room:
                break
        else:
            if 0 < cells <= room and name not in self._distributions and len(set(parents)) == len(parents):
                return cells // own, own
        sizes, own = self.family_sizes(name, parents, at)  # these two find the fault, and word it
        return self.cells_within_limit(name, [*sizes, own], at) // own, own

    def cells_within_limit(self, name: str, sizes: Sequence[int], at: int) -> int:
        cells = 1
        for size in sizes:
            cells *= size
            if self._cells + cells > limits.MAX_CELLS:
                raise self.over_limit(f"the table of {shown(name)}", limits.MAX_CELLS, "cells in all tables", at)
        return cells

    def add_table(
        self,
        name: str,
        parents: Sequence[str],
        numbers: Floats,
        at: int,
        *,
        child_slowest: bool = False,
        first_parent_fastest: bool = False,
        row_at: Callable[[int], int] | None = None,
    ) -> None:
        """By default in flat `numbers` the child varies fastest, then the last parent. `row_at` places a row."""
        rows, own = self.table_shape(name, parents, at)
        if numbers.size != rows * own:
            raise self.fault(f"the table of {shown(name)} has {numbers.size:,} numbers, but needs {rows * own:,}", at)
        table = np.ascontiguousarray(numbers.reshape(own, rows).T) if child_slowest else numbers.reshape(rows, own)
        if first_parent_fastest:
            axes = [size for parent in reversed(parents) if (size := len(self.states[parent])) > 1]
            table = table.reshape(*axes, own).transpose(*reversed(range(len(axes))), len(axes)).reshape(rows, own)
        self._cells += table.size
        self._distributions[name] = _Distribution(tuple(parents), [table], None, at, row_at)

    def add_ici(
        self,
        name: str,
        parents: Sequence[str],
        contributions: Sequence[Floats],
        operator: str | Floats,
        leak: Floats | None,
        at: int,
    ) -> None:
        """Each contribution is flat, with the variable's own state varying fastest."""
        sizes, own = self.family_sizes(name, parents, at)
        blocks = [*contributions] if leak is None else [*contributions, leak]
        if not blocks:
            raise self.fault(f"{shown(name)} has no parents, so it needs a leak", at)
        for index, (block, rows) in enumerate(zip(blocks, [*sizes, 1], strict=False)):
            if block.size != rows * own:
                what = _block_name(name, parents, index)
                raise self.fault(f"{what} has {block.size:,} numbers, but needs {rows * own:,}", at)
        most = MAX_CONVERGENT_STATES if isinstance(operator, str) else limits.MAX_CUSTOM_OPERATOR_STATES
        if own > most:
            raise self.over_limit(f"the operator of {shown(name)}", most, "states", at)
        if own not in self._operator_sizes:  # a named operator is a table too, shared by variables of one size
            self._operator_sizes.add(own)
            self._cells += self.cells_within_limit(name, [own, own], at)
        try:
            table = checked_operator(name, operator, own)
        except NetworkError as error:
            raise self.fault(str(error), at) from None
        self._distributions[name] = _Distribution(tuple(parents), [b.reshape(-1, own) for b in blocks], table, at)

    def require_probabilities(self, given: Callable[[str], bool]) -> None:
        """Refuse the file unless every variable is `given` a distribution."""
        for name, at in self._declared_at.items():
            if not given(name):
                raise self.fault(f"{shown(name)} has no probabilities; is the file cut short?", at)

    def network(self) -> Network:
        self.require_probabilities(self._distributions.__contains__)
        order = self._parents_first()
        self._normalise()
        net = Network()
        for name in order:
            given = self._distributions[name]
            distribution: Floats | Ici = given.blocks[0]
            if given.operator is not None:
                count = len(given.parents)
                leak = given.blocks[count][0] if len(given.blocks) > count else None
                distribution = Ici(tuple(given.blocks[:count]), given.operator, leak)
            net._add(Variable(name, self.states[name], given.parents, distribution, self._edges.get(name)))
        net._show_in_order(list(self.states))
        return net

    def _refuse_repeats(self, names: Sequence[str], kind: str, owner: str, at: int) -> None:
        try:
            checked_names(names, f"the {kind} of {shown(owner)}")
        except NetworkError as error:
            raise self.fault(str(error), at) from None

    def _parents_first(self) -> list[str]:
        """The file's order, except that parents are moved before their children."""
        done: dict[str, None] = {}
        for root in self.states:
            if root in done:
                continue
            if all(map(done.__contains__, self._distributions[root].parents)):
                done[root] = None
                continue
            path, on_path = [(root, iter(self._distributions[root].parents))], {root}
            while path:
                name, parents = path[-1]
                for parent in parents:
                    if parent in on_path:
                        names = [step for step, _ in path]
                        cycle = listed([parent, *reversed(names[names.index(parent) :])], 12, " -> ")
                        raise self.fault(f"the arcs form a cycle: {cycle}", self._distributions[name].at)
                    if parent not in done:
                        path.append((parent, iter(self._distributions[parent].parents)))
                        on_path.add(parent)
                        break
                else:
                    done[name] = None
                    on_path.remove(path.pop()[0])
        return list(done)

    def _normalise(self) -> None:
        try:
            return self._normalise_in_bulk()
        except NetworkError:
            if self._notes is not None:  # only now, so that a sound file pays nothing for it
                self._mend(self._notes)
        try:
            self._normalise_in_bulk()
        except NetworkError as error:
            raise self._first_bad_row() or error from None

    def _mend(self, notes: list[str]) -> None:
        unseen = {}
        for name, given in self._distributions.items():
            for index, block in enumerate(given.blocks):
                table, count = mended(block, self._weights)
                if count and given.operator is not None:  # a uniform contribution is a strong cause, not ignorance
                    continue
                given.blocks[index] = table
                if count:
                    unseen[name] = count
        if unseen:
            total = sum(unseen.values())
            notes.append(
                f"{total:,} {'row holds' if total == 1 else 'rows hold'} only zeros or no numbers, as for a case that "
                f"learning never saw; made uniform in {listed(list(unseen))}"
            )

    def _normalise_in_bulk(self) -> None:
        small: defaultdict[int, list[tuple[list[Floats], int]]] = defaultdict(list)  # by number of states
        for given in self._distributions.values():
            for index, block in enumerate(given.blocks):
                if block.size <= _SMALL_CELLS:
                    small[block.shape[1]].append((given.blocks, index))
                else:
                    given.blocks[index] = normalised(block, "a row", ())
        for slots in small.values():
            tables = [blocks[index] for blocks, index in slots]
            rows = normalised(np.concatenate(tables), "a row", ())
            spans = pairwise(accumulate(map(len, tables), initial=0))
            for (blocks, index), (start, stop) in zip(slots, spans, strict=True):
                blocks[index] = rows[start:stop]

    def _first_bad_row(self) -> ContentError | None:
        for name, given in self._distributions.items():
            parents = [Variable(parent, self.states[parent], (), given.blocks[0]) for parent in given.parents]
            for index, block in enumerate(given.blocks):
                try:
                    if given.operator is None:
                        normalised(block, f"the distribution of {shown(name)}", parents)
                    else:
                        normalised(block, _block_name(name, given.parents, index), parents[index : index + 1])
                except NetworkError as error:
                    return self.fault(str(error), given.row_at(_bad_row(block)) if given.row_at else given.at)
        return None


def _block_name(name: str, parents: Sequence[str], index: int) -> str:
    if index == len(parents):
        return f"the leak of {shown(name)}"
    return f"the contribution of {shown(parents[index])} to {shown(name)}"


def _bad_row(table: Floats) -> int:
    """The first row that `normalised` refuses, by bisection."""
    low, high = 0, len(table)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            normalised(table[low:middle], "a row", ())
            low = middle
        except NetworkError:
            high = middle
    return low
