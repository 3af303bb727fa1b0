import numpy as np
from numpy.typing import NDArray

from .placement import Placement

class Circuit:
    failed: bool
    effort: float
    work: NDArray[np.float64]
    def __init__(self, placement: Placement, most_terms: int) -> None: ...
