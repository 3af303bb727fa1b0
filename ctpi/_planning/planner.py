"""From a request to the fastest plan that its number of cases pays for finding."""

import math

from .._errors import ResourceLimitError
from .._kernels.base.floats import StandardFloats
from .._kernels.base.stops import OverBudget
from .._kernels.lowering.placement import Placement
from .circuits import best_circuit, time_of
from .forms import Prepared, traced
from .limits import Limits
from .memory import within_limits
from .model import Model
from .request import Request, Targets
from .shapes import BRANCHES, ONE_TREE, Rivals, Shape, Stake, brief_shape, with_branches
from .timing import SEARCH_SHARE

_FIRST_CIRCUIT_SHARE = 1.0  # more than for search, since a first circuit is often several times faster than loops
CIRCUIT_TERM_TIME = 120.0  # to build one term of a circuit
_CIRCUIT_SKIP_TIME = 3.0  # to pass over a term that is zero
_FEW_RUNS, _BRIEF_TERMS = 64, 150_000  # for so few, a longer try mostly fails, and delays a first answer
_BASELINE_EFFORT = 5e7  # nanoseconds of search


def estimate(model: Model, request: Request, stake: Stake) -> float:
    """The nanoseconds that a case would take, before the last of the search; infinite if it finds no plan."""
    try:
        with StandardFloats():
            return Rivals(model, request, stake).choose().time / stake.runs
    except OverBudget:
        return math.inf


def baseline(model: Model, targets: Targets, limits: Limits) -> tuple[float, float, bool]:
    """For one case without evidence: the nanoseconds to run it, the effort to draft it, and whether it has branches."""
    try:
        with StandardFloats():
            time, shape = brief_shape(model, Request(targets), Stake(1, limits, _BASELINE_EFFORT, brief=True), math.inf)
    except OverBudget:
        return math.inf, 0, False
    return time, shape.effort, shape.draft.branched


def prepare(model: Model, request: Request, runs: int, rows: int, limits: Limits) -> Prepared:
    """Plan for `runs` cases in all, which come `rows` at a time."""
    try:
        with StandardFloats():
            decision = Rivals(model, request, Stake.of(runs, limits)._replace(singly=rows == 1)).choose()
            shape, placement = _fitted(decision.winner, limits)
            prepared = Prepared(placement, limits, runs > 1)
            prepared.trials = decision.trials
            if shape is not decision.winner:
                prepared.trials = "shape", 1, [(ONE_TREE, math.inf, True), (BRANCHES, shape.time, True)]
            prepared.effort, prepared.branches = shape.effort, shape.draft.branch_count
            if runs > 1 and prepared.slices == 1 and not request.targets.joint:
                _try_circuits(prepared, shape, rows)
            return prepared
    except OverBudget as error:
        raise limits.refusal(error.args[0], 0, least=True) from None


def prepare_briefly(model: Model, request: Request, runs: int, within: float, limits: Limits) -> Prepared:
    """Plan loops for one call, in which a case takes at most `within` nanoseconds. What does not fit is refused."""
    try:
        with StandardFloats():
            stake = Stake(runs, limits, SEARCH_SHARE * runs * within, brief=True)
            time, shape = brief_shape(model, request, stake, runs * within)
            plan = shape.plan() if time < runs * within else None
            if plan is None:
                raise limits.hopeless()
            if not limits.allow(placement := Placement(plan)):
                raise limits.refusal_of(placement)
    except OverBudget as error:
        raise limits.refusal(error.args[0], 0, least=True) from None
    prepared = Prepared(placement, limits, True)
    prepared.trials = "shape", 0, [(BRANCHES if shape.draft.branched else ONE_TREE, time, True)]
    prepared.effort, prepared.branches = shape.effort, shape.draft.branch_count
    return prepared


def _fitted(shape: Shape, limits: Limits) -> tuple[Shape, Placement]:
    """One tree that was the faster may still be too large, where branches are not."""
    if not shape.draft.branched:
        shape.improve()
    try:
        return shape, within_limits(shape, limits)
    except ResourceLimitError as refusal:
        factors = shape.draft.factors
        if shape.draft.branched or factors.sinks < 2 or shape.draft.search.cost > 4 * limits.operations:
            raise  # in the last case, branches have been tried against the same bound
        time, branched = with_branches(factors, shape.stake)
        if time == math.inf:
            raise refusal
        return branched, within_limits(branched, limits)


def _try_circuits(prepared: Prepared, shape: Shape, rows: int) -> None:
    limits, runs, placement = prepared.limits, shape.runs, prepared.placement
    best = prepared.choose_form(rows).time
    terms = (_FIRST_CIRCUIT_SHARE * runs * best - placement.operations * _CIRCUIT_SKIP_TIME) / CIRCUIT_TERM_TIME
    if runs <= _FEW_RUNS:
        terms = min(terms, max(_BRIEF_TERMS, placement.operations / 100))
    circuit, effort = traced(placement, terms, limits)
    prepared.effort += effort
    if circuit is not None and time_of(circuit, rows) < best:
        prepared.circuit, effort = best_circuit(shape, circuit, effort, rows)
        prepared.effort += effort
