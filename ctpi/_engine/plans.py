"""An engine's plans: made once for each choice, kept, and run."""

from typing import NamedTuple

import numpy as np

from .._kernels.execution.scratch import Scratch
from .._model.variable import Floats
from .._planning.limits import Limits
from .._planning.methods import prepare_method
from .._planning.model import Model
from .._planning.planner import prepare, prepare_briefly
from .._planning.request import Request
from .cache import Cache
from .rows import Rows, in_chunks, results_for
from .runner import MOST_LANES, Runner

CACHE_BYTES = 2**28


class Choice(NamedTuple):
    """A request, and the number of cases that it is planned for: in all, and at a time."""

    request: Request
    runs: int = 1
    rows: int = 1
    wide: bool = False  # it leaves room for an exponent in every cell
    within: float = 0  # if not 0, it serves one call, and is refused unless a case takes at most so many nanoseconds

    @classmethod
    def of(cls, request: Request, rows: int, least_runs: int = 1) -> "Choice":
        """For a batch. Those of about one size share a plan: the one for the next power of 4."""
        runs = max(1 << ((rows - 1).bit_length() + 1) // 2 * 2, least_runs)
        return cls(request, runs, MOST_LANES if runs > 64 and rows > 64 else min(runs, 16) if rows > 4 else 1)


class Plans:
    def __init__(self, model: Model, method: str, limits: Limits) -> None:
        self.model, self.method, self.limits = model, method, limits
        self.cache, self.scratch = Cache(min(CACHE_BYTES, int(limits.planning))), Scratch()

    def runner(self, choice: Choice) -> Runner:
        return self.cache.get(choice, lambda: self.new_runner(choice), lambda runner: runner.nbytes)

    def new_runner(self, choice: Choice) -> Runner:
        """Raises `ResourceLimitError` if there is none."""
        request, runs, rows, wide, within = choice
        limits = self.limits._replace(cell_bytes=16) if wide else self.limits
        if within and not wide:
            prepared = prepare_briefly(self.model, request, runs, within, limits)
        elif self.method == "auto":
            prepared = prepare(self.model, request, runs, rows, limits)
        else:
            prepared = prepare_method(self.method, self.model, request.targets, runs, limits)
        runner = Runner(prepared, self.scratch)
        runner.crew(rows)
        return runner

    def run(self, choice: Choice, runner: Runner, rows: Rows, out: Floats, log_evidence: Floats, threads: int) -> None:
        """`runner` is that of `choice`. Rows for which it has no room go to a thriftier one."""
        if runner.run(rows, out, log_evidence, threads):
            return
        roomy = self.runner(choice._replace(wide=True))
        for chunk in in_chunks(np.flatnonzero(np.isnan(log_evidence)), len(out)):
            redone, logs = results_for(len(out), len(chunk))
            roomy.run(rows.take(chunk), redone, logs, threads)
            out[:, chunk], log_evidence[chunk] = redone, logs
