"""Dividing rows into groups whose observed variables, taken together, leave the core narrow.

A larger group shares its planning among more rows, and runs each of them through a wider plan. So a group grows, by the
rows that widen it least, to the size at which its time per row is least.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._kernels.factors.affinity import Affinity
from .._planning.planner import baseline
from .._planning.request import Targets
from .._planning.shapes import core_cost
from .._planning.timing import PER_COST, planning_time
from .patterns import Group, choice_for
from .plans import Plans
from .rows import Rows

SIZES = (4, 8, 16, 32, 64, 128, 256, 512)  # each fills its lanes
_MOST_ROWS, _MOST_CELLS = 2**13, 2**22  # that are packed at once: rows, and rows × variables

_OWN_EFFORT = 4.3  # what the branches of one case take to plan and lower, beside the effort that their drafts count
_GROUP_EFFORT = 2.0  # and those of a group beside that: they are more, and are folded
_CORE_DRAFTS = 4  # a group's core is drafted for each size that is tried
_OWN_TIME, _GROUP_TIME = 1e5, 5e5  # to make the requests, and put the results in place
_LANE_SHARE = 0.6  # of a case's time alone, what it takes in the lanes
_TREE_COSTS, _BRANCH_COSTS = 2.5, 20  # how often a plan pays the cost of its core's inward sweep
_MOSTLY = 0.7  # once running is this share of a group's time, no larger one is tried; once planning is, no smaller


class Pace(NamedTuple):
    """What plans for some targets are expected to take, in nanoseconds."""

    targets: Targets
    planning: float  # for one case, apart from its core
    running: float  # likewise
    per_cost: float  # to run a case, for each unit of its core's cost

    @classmethod
    def of(cls, plans: Plans, targets: Targets) -> "Pace":
        time, effort, branched = plans.cache.get(targets, lambda: baseline(plans.model, targets, plans.limits))
        return cls(targets, _OWN_EFFORT * effort, time, PER_COST * (_BRANCH_COSTS if branched else _TREE_COSTS))

    def floor(self, size: int) -> float:
        """For each row of a group whose core costs nothing."""
        return (_GROUP_TIME + _GROUP_EFFORT * self.planning) / size + _LANE_SHARE * self.running


class Pack(NamedTuple):
    rows: Group
    time: float  # expected for each row, with its share of the planning


class _Trial(NamedTuple):
    time: float  # for each row
    size: int
    running: float  # the part of that time which is not planning


class Packer:
    """The rows of a batch from `start` to `stop`, which are as many as are packed at once. It serves one call.

    Only a typical group is formed at first, to tell the `time` of a row. Threads can then run each group while the next
    is being formed.
    """

    def __init__(self, plans: Plans, rows: Rows, pace: Pace, start: int = 0) -> None:
        most = max(SIZES[-1], min(_MOST_ROWS, _MOST_CELLS // max(len(plans.model.sizes), rows.codes.shape[1])))
        self._plans, self._rows, self.pace = plans, rows.take(slice(start, start + most)), pace
        length, columns = len(self._rows.codes), rows.column_of
        self._start, self.stop, self._size = start, start + length, SIZES[1]
        seen = np.zeros((len(columns), -(-length // 64) * 8), np.uint8)
        bits = np.packbits(self._rows.codes.T >= 0, axis=1, bitorder="little")
        seen[columns >= 0, : bits.shape[1]] = bits[columns[columns >= 0]]
        self._affinity = Affinity(plans.model.arrays, seen.view("<u8").astype(np.uint64, copy=False), length)
        self._passed = length // 2 // SIZES[2] * SIZES[2]
        self._affinity.pass_over(self._passed)
        self.time, self._typical = self._next()

    def packs(self) -> Iterator[Pack]:
        """The typical group, and then the others from the lightest on, for as long as they pay."""
        if self._typical:
            yield self._typical
        elif self._passed:
            self._affinity.pass_over(0)
        else:
            return
        while self._affinity.waiting and (pack := self._next()[1]):
            yield pack

    def rest(self) -> list[int]:
        """The rows that are in no group so far."""
        return [row + self._start for row in self._affinity.rest()]

    def _next(self) -> tuple[float, Pack | None]:
        """The time for each of the next rows, and their group, unless they are better off alone."""
        if self._affinity.waiting < SIZES[0]:
            return math.inf, None
        time, self._size, _ = self._best_trial()
        if self._size < SIZES[2] and (alone := self._time_alone(self._size // 2)) <= time:
            return alone, None
        return time, Pack(np.array(self._affinity.take(self._size)) + self._start, time)

    def _best_trial(self) -> _Trial:
        """Sizes are tried from that of the last group outward. A few rows too many join the last group of all."""
        left = self._affinity.waiting
        sizes = [size for size in SIZES if size + SIZES[0] <= left] + [left] * (left < SIZES[-1] + SIZES[0])
        start = max(0, sum([size <= self._size for size in sizes]) - 1)
        best = last = self._trial(sizes[start])
        for size in sizes[start + 1 :]:
            if last.running >= _MOSTLY * best.time:
                break
            best = min(best, last := self._trial(size))
        for size in reversed(sizes[:start]):
            if self.pace.floor(size) >= best.time:
                break
            best = min(best, last := self._trial(size))
            if last.time - last.running > _MOSTLY * best.time:
                break
        return best

    def _trial(self, size: int) -> _Trial:
        drafting, core = self._core(self._affinity.first(size))
        time = self.pace.floor(size) + _CORE_DRAFTS * drafting / size + core
        return _Trial(time, size, _LANE_SHARE * self.pace.running + core)

    def _time_alone(self, place: int) -> float:
        """For the row at a place in the line."""
        drafting, core = self._core(self._affinity.first(place + 1)[place:])
        return _OWN_TIME + drafting + self.pace.planning + self.pace.running + core

    def _core(self, group: list[int]) -> tuple[float, float]:
        """What the core of some rows adds: to planning, and to running one."""
        model, request = self._plans.model, choice_for(self._rows.take(np.array(group)), self.pace.targets).request
        cost = core_cost(model, request, self._plans.limits)
        return planning_time(model.arrays.weight(request.seen)), self.pace.per_cost * cost
