"""Zeros and equal cells are hidden from the search, so the best tree for a circuit takes trials."""

from .._kernels.lowering.placement import Placement
from .forms import Traced, traced
from .shapes import Shape
from .timing import SEARCH_SHARE, circuit_time, lane_choices

_MOST_TRIALS = 200
_MOST_EFFORT = 5e9
# A trial's tree: from a new search, or the best so far after annealing, as (sweeps, hottest, coldest).
_MOVES = None, (30, 0.3, 0.02), None, (10, 0.5, 0.1), (100, 0.5, 0.02), (3, 1.0, 0.1)
_STILL = 0, 1.0, 1.0


def time_of(circuit: Traced, rows: int) -> float:
    return min(circuit_time(circuit.program, lanes) for lanes in lane_choices(rows, circuit.program.arena, True))


def best_circuit(shape: Shape, best: Traced, effort: float, rows: int) -> tuple[Traced, float]:
    """From the circuit of a shape's last plan, which took `effort` to build. Also returns what the trials took.

    Every trial shows what its steps cost, and the last puts the best steps of them all together.
    """
    time, spent, each = time_of(best, rows), 0.0, 2 * effort

    def budget() -> float:
        return min(SEARCH_SHARE * shape.runs * time, _MOST_EFFORT) - spent

    if each > budget() or not shape.draft.learn(best.plan, best.work):
        return best, spent
    for trial in range(1, _MOST_TRIALS + 1):
        is_last = trial == _MOST_TRIALS or (trial > 1 and each + effort > budget())
        if move := _STILL if is_last else _MOVES[(trial - 1) % len(_MOVES)]:
            shape.breed(trial, *move)
        else:
            shape.restart(trial, effort)  # as long a search as building one circuit
        if (plan := shape.plan()) is not None and shape.limits.allow(placement := Placement(plan)):
            circuit, building = traced(placement, 3 * best.work.sum() + 1000, shape.limits)
            spent += building
            if circuit is not None:
                shape.draft.learn(plan, circuit.work)
                if (own := time_of(circuit, rows)) < time:
                    best, time = circuit, own
        spent += shape.effort
        each = spent / trial
        if is_last:
            break
    return best, spent
