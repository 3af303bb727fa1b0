"""A plan for each group of like rows in a batch, which run side by side in its lanes."""

import math
import threading
from collections import deque
from collections.abc import Iterator

import numpy as np

from .._errors import ResourceLimitError
from .._model.variable import Floats
from .._planning.request import Targets
from .packing import SIZES, Pack, Packer
from .patterns import ByPattern, choice_for, groups_of
from .plans import Choice, Plans
from .rows import Rows
from .runner import Runner
from .threads import run_together

_SLACK = 2.5  # how much longer than expected a group may take
_HALVED = 1.5  # what a row may take in half a group, beside the whole: it bears more of the planning


class ByGroup(ByPattern):
    """`packer` is that of the first rows. Those that fit no group get a plan for each pattern."""

    fewest_in_threads = 2  # where groups are tried, planning a pattern takes longer than starting a thread

    def __init__(self, plans: Plans, rows: Rows, packer: Packer, out: Floats, log_evidence: Floats) -> None:
        super().__init__(plans, rows, packer.pace.targets, out, log_evidence)
        self.packer = packer

    def run(self, threads: int) -> None:
        self._run_packer(packer := self.packer, threads)
        while packer.stop < len(self.log_evidence):
            self._run_packer(packer := Packer(self.plans, self.rows, packer.pace, packer.stop), threads)

    def _run_packer(self, packer: Packer, threads: int) -> None:
        packs, alone = packer.packs(), list[int]()
        if (count := min(threads, 1 + len(packer.rest()) // SIZES[0])) > 1:
            packs = iter(self._packs_in_threads(packs, alone, count))
        for pack in packs:
            self._run_pack(pack, alone, threads)
        if len(rest := np.array(sorted(alone + packer.rest()), np.intp)):
            patterns = groups_of(self.plans.model, self.rows.take(rest))
            self.run_patterns(deque(rest[members] for members in patterns), threads)

    def _packs_in_threads(self, packs: Iterator[Pack], alone: list[int], threads: int) -> list[Pack]:
        """Returns the groups that need more than a thread's share of the memory."""
        forming, stopped, large = threading.Lock(), threading.Event(), list[Pack]()

        def work(_: int) -> None:
            while not stopped.is_set():
                with forming:
                    pack = next(packs, None)
                if pack is None:
                    return
                large.extend(self._run_pack(pack, alone, 1, self.plans.limits.memory / threads / 2))

        run_together(work, threads, stopped.set, take_part=True)
        return large

    def _run_pack(self, pack: Pack, alone: list[int], threads: int, memory: float = math.inf) -> list[Pack]:
        """Returns the parts that need more than `memory`. Rows that are left without a plan are added to `alone`."""
        large = []
        for part, choice, runner in _planned(self.plans, self.rows, self.targets, pack, alone):
            if runner.crew(choice.rows).program.table_bytes > memory:
                large.append(part)
                continue
            try:
                self.run_group(part.rows, choice, runner, threads)
            except ResourceLimitError:  # some row needs the wide form, for which only its own plan may have room
                alone.extend(part.rows.tolist())
        return large


def first_group(plans: Plans, rows: Rows, packer: Packer) -> tuple[Runner, int] | None:
    """The first plan that `ByGroup` makes for a group, and for how many rows."""
    for pack in packer.packs():
        for _, choice, runner in _planned(plans, rows, packer.pace.targets, pack, []):
            return runner, choice.rows
    return None


def _planned(
    plans: Plans, rows: Rows, targets: Targets, pack: Pack, alone: list[int]
) -> Iterator[tuple[Pack, Choice, Runner]]:
    """A group that is far dearer than expected, or too large, is halved. What is left of it is added to `alone`."""
    if (size := len(pack.rows)) < SIZES[0]:
        alone.extend(pack.rows.tolist())
        return
    choice = choice_for(rows.take(pack.rows), targets)
    if choice.runs > 1:  # or else the rows are all the same
        choice = Choice(choice.request, size, size, within=_SLACK * pack.time)
    try:
        runner = plans.runner(choice)
    except ResourceLimitError:
        for half in np.array_split(pack.rows, 2):
            yield from _planned(plans, rows, targets, Pack(half, _HALVED * pack.time), alone)
    else:
        yield pack, choice, runner
