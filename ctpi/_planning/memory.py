"""Trading time for space: checkpoints first, then steps without pooled or copied factors, then slices."""

import math
from collections import Counter

from .._kernels.lowering.placement import Placement
from .limits import MOST_CELLS, Limits, operations_of
from .shapes import Shape

_SLICING_SHARE = 0.2  # of the most effort, what the first round of slicing may search; later rounds get less
_PATIENCE = 4  # rounds of slicing that may save next to nothing
CHECKPOINTS = [(4, 1), (12, 1), (36, 1), (6, 2), (4, 4), (2, 10)]  # (pieces, depth), as in sweeps.pxd


def within_limits(shape: Shape, limits: Limits) -> Placement:
    """The cheapest plan found that fits."""
    plain: Placement | None = None
    peaks: list[int] = []
    while (plan := shape.plan()) is not None:
        placement = Placement(plan)
        plain = plain or placement
        if operations_of(placement) > limits.operations:
            break
        if limits.spare(placement) >= 0:
            return placement
        peaks.append(placement.table_bytes)
        if len(peaks) > _PATIENCE and min(peaks[-_PATIENCE:]) > 0.8 * peaks[-_PATIENCE - 1]:
            break
        room = min((limits.memory - 8 * plain.constant_cells) / limits.cell_bytes, 4 * MOST_CELLS)
        for checkpoints in CHECKPOINTS if 2 * placement.largest < room else ():
            if (thrifty := shape.plan(checkpoints)) is not None and limits.allow(fitted := Placement(thrifty)):
                return fitted
        if shape.draft.roomy:
            shape = _without_copies(shape)
            peaks.clear()
            continue
        indices = _indices_to_slice(shape, placement, room) if room > 0 else []
        if not indices:
            break
        shape = sliced(shape, indices, _SLICING_SHARE / len(peaks) ** 2)
    raise limits.hopeless() if plain is None else limits.refusal_of(plain)


def _without_copies(shape: Shape) -> Shape:
    made = Shape(shape.draft.factors, shape.draft.branched, shape.stake, roomy=False)
    made.improve()
    return made


def sliced(shape: Shape, indices: list[int], share: float) -> Shape:
    """The shape conditioned on some more indices. Its search may take a share of the most effort."""
    factors = shape.draft.factors.sliced(indices)
    slices = math.prod(factors.plan.slices)
    each = shape.limits._replace(operations=shape.limits.operations / math.prod(map(factors.plan.size_of, indices)))
    made = Shape(factors, shape.draft.branched, shape.stake._replace(limits=each), shape.draft.roomy)
    made.draft.offer(shape.draft)
    made.draft.improve(made.worth * slices, share * made.most_effort, each.operations)
    return made


def _indices_to_slice(shape: Shape, placement: Placement, room: float) -> list[int]:
    """The regular indices that hold the most cells: one, or as many as plainly will be needed."""
    plan, draft = placement.plan, shape.draft
    sizes = {scope: float(math.prod(map(plan.size_of, scope))) for scope in placement.large_scopes(1e-4)}
    free = {index for index in set().union(*sizes) if draft.factors.sliceable(index, draft.branched)}
    chosen: list[int] = []
    while not chosen or max(sizes.values()) > room:
        saved: Counter[int] = Counter()
        for scope, size in sizes.items():
            for index in scope:
                if index in free:
                    saved[index] += int(size)
        if not saved:
            return []
        [(index, cells)] = saved.most_common(1)
        if cells < 0.05 * sum(sizes.values()) and cells < max(sizes.values()):
            return []  # the memory goes to deputies, or to many small buffers: no slice helps
        chosen.append(index)
        free.remove(index)
        sizes = {scope: size / plan.size_of(index) if index in scope else size for scope, size in sizes.items()}
    return chosen
