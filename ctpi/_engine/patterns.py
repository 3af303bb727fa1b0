"""A plan for each pattern in a batch: which variables are observed, and the convergent ones in which states."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ResourceLimitError
from .._kernels.execution.scan import column_ranges
from .._model.variable import Floats
from .._planning.model import Model
from .._planning.request import Request, Targets
from .checks import Bounds
from .plans import Choice, Plans
from .rows import CHUNK_ROWS, Rows, in_chunks, results_for
from .runner import Runner
from .threads import run_together

_CELLS_AT_ONCE = 2**18

Group = NDArray[np.intp]


def pattern_keys(codes: NDArray[np.signedinteger[Any]], convergent: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """A hash of each row's pattern. Should two patterns collide, their rows share a plan, which is merely slower."""
    weights = np.arange(1, codes.shape[1] + 1, dtype=np.uint64)
    for _ in range(3):
        weights *= np.uint64(0x9E3779B97F4A7C15)
        weights ^= weights >> np.uint64(29)
    ceilings = np.where(convergent, np.iinfo(codes.dtype).max, 0).astype(codes.dtype)
    step = max(1, _CELLS_AT_ONCE // (len(weights) + 1))
    parts = (np.minimum(codes[start : start + step], ceilings) for start in range(0, len(codes), step))
    return np.concatenate([part.astype(np.uint64) @ weights for part in parts])


def equal_keys(keys: NDArray[np.uint64]) -> list[list[int]]:
    """The places of each key, in the order first seen.

    >>> codes = np.array([[0, 0], [1, 1], [-1, 0], [1, 0]])
    >>> equal_keys(pattern_keys(codes, convergent=np.array([False, True])))
    [[0, 3], [1], [2]]
    """
    groups: dict[int, list[int]] = {}
    for row, key in enumerate(keys.tolist()):
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def groups_of(model: Model, rows: Rows) -> list[list[int]]:
    """The rows that observe the same variables, and the convergent ones in the same states."""
    convergent = np.zeros(rows.codes.shape[1], bool)
    columns = rows.column_of[model.convergent]
    convergent[columns[columns >= 0]] = True
    return equal_keys(pattern_keys(rows.codes, convergent))


def request_for(rows: Rows, targets: Targets, bounds: Bounds, fix: bool) -> Request:
    """What holds of all the rows. Unless it is to `fix` them, a state that they share counts as merely observed."""
    fixed, always, maybe = [], [], set(rows.weighted())
    lowest, highest = bounds
    for variable, column in enumerate(rows.column_of.tolist()):
        if column < 0 or highest[column] < 0 or variable in maybe:
            continue
        if lowest[column] < 0:
            maybe.add(variable)
        elif fix and lowest[column] == highest[column]:
            fixed.append((variable, lowest[column]))
        else:
            always.append(variable)
    return Request(targets, tuple(fixed), tuple(always), tuple(sorted(maybe)))


def choice_for(rows: Rows, targets: Targets) -> Choice:
    """The plan for one group."""
    if len(rows.codes) == 1 and rows.likelihoods is None:
        states = np.append(rows.codes, -1)[rows.column_of]
        seen = np.flatnonzero(states >= 0)
        return Choice(Request(targets, tuple(zip(seen.tolist(), states[seen].tolist(), strict=True))))
    request = request_for(rows, targets, column_ranges(rows.codes), fix=True)
    return Choice.of(request, len(rows.codes) if request.always or request.maybe else 1)


class ByPattern:
    """One batch, with a plan for each group of rows. Planning holds no GIL, so threads take a group each."""

    fewest_in_threads = 8  # groups

    def __init__(self, plans: Plans, rows: Rows, targets: Targets, out: Floats, log_evidence: Floats) -> None:
        self.plans, self.rows, self.targets, self.out, self.log_evidence = plans, rows, targets, out, log_evidence

    def run(self, threads: int) -> None:
        for start in range(0, len(self.log_evidence), CHUNK_ROWS):
            groups = groups_of(self.plans.model, self.rows.take(slice(start, start + CHUNK_ROWS)))
            self.run_patterns(deque(np.array(members) + start for members in groups), threads)

    def run_patterns(self, waiting: deque[Group], threads: int) -> None:
        while waiting:
            several = threads > 1 and len(waiting) >= self.fewest_in_threads
            for group in self._in_threads(waiting, threads) if several else [waiting.popleft()]:
                self._run_or_refuse(group, threads)

    def run_group(self, group: Group, choice: Choice, runner: Runner, threads: int) -> None:
        alike = not choice.request.always and not choice.request.maybe  # then the rows are all the same
        for chunk in [group] if alike else in_chunks(group, len(self.out)):
            taken = self.rows.take(chunk[:1] if alike else chunk)
            results, logs = results_for(len(self.out), len(taken.codes))
            self.plans.run(choice, runner, taken, results, logs, threads)
            self.out[:, chunk], self.log_evidence[chunk] = results, logs

    def _in_threads(self, waiting: deque[Group], threads: int) -> list[Group]:
        """Run groups until one is refused, or needs more than a thread's share of the memory. Return those."""
        left: list[Group] = []

        def work(_: int) -> None:
            while not left:
                try:
                    group = waiting.popleft()
                except IndexError:
                    return
                try:
                    done = self._run(group, 1, self.plans.limits.memory / threads / 2)  # a wide cell takes two
                except ResourceLimitError:
                    done = False
                if not done:
                    left.append(group)

        run_together(work, threads, waiting.clear, take_part=True)
        return sorted(left, key=lambda group: group[0])

    def _run_or_refuse(self, group: Group, threads: int) -> None:
        try:
            self._run(group, threads)
        except ResourceLimitError as error:
            if len(group) == 1:
                raise error.at_row(int(group[0])) from None
            for row in group:  # a plan that knows every value may still fit
                self._run_or_refuse(np.array([row]), threads)

    def _run(self, group: Group, threads: int, memory: float = math.inf) -> bool:
        choice = choice_for(self.rows.take(group), self.targets)
        runner = self.plans.runner(choice)
        if runner.crew(choice.rows).program.table_bytes > memory:
            return False
        self.run_group(group, choice, runner, threads)
        return True
