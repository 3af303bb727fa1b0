"""A shortcut for long runs of numbers printed with a fixed count of decimals, as "%f" prints them.

Up to 15 digits make a whole number that a double holds exactly, and so does the power of ten. Their quotient is
therefore rounded once, and is the very double that `float` gives.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._model.variable import Floats

_MAX_WIDTH = 16  # 15 digits and the point
_SAMPLE = 400  # characters
_EACH_BYTE = 0x0101010101010101


def parse_fixed_point(text: str, parse_others: Callable[[str], Floats | None]) -> Floats | None:
    """The numbers in ASCII `text`, if nearly all look like "0.123" and are of one width; otherwise None."""
    sample = text[len(text) // 2 : len(text) // 2 + _SAMPLE].split()
    width = len(sample[len(sample) // 2]) if sample else 0
    if not 3 <= width <= _MAX_WIDTH or [*map(len, sample)].count(width) < 0.7 * len(sample):
        return None
    padded = f" {text}{' ' * 2 * _MAX_WIDTH}".encode()
    raw = np.frombuffer(padded, np.uint8)
    blank = (raw == ord(" ")) | (raw == ord("\n")) | (raw == ord("\t"))
    starts = np.flatnonzero(blank[:-1] > blank[1:])  # of the words, in `text`
    regular = blank[1 + width :].take(starts)
    whole = np.zeros(len(starts), np.uint64)
    for offset in range(0, width, 8):
        eights = np.ndarray(len(text), "<u8", padded, 1 + offset, (1,))[starts]
        length = min(8, width - offset)
        whole *= np.uint64(10**length)
        whole += _digits(eights, length, regular, has_point=not offset)
    values = whole.view(np.int64) / float(10 ** (width - 2))
    others = np.flatnonzero(~regular)
    if len(others) > len(values) // 4:
        return None
    if len(others):
        rest = parse_others(_words(raw[1 : 2 + len(text)], starts, others))
        if rest is None or len(rest) != len(others):
            return None
        values[others] = rest
    return values


def _digits(eights: NDArray[np.uint64], length: int, regular: NDArray[np.bool_], has_point: bool) -> NDArray[np.uint64]:
    """The number that the first `length` of each eight characters spell; where they spell none, `regular` is cleared.

    A point is the second character, and is passed over. The first character is the lowest byte.
    """
    zeros, room = b"0" * 8, b"\x76" * 8  # a byte's room takes it to 128 if it is over 9
    if has_point:
        zeros, room = b"0.000000", b"\x76\x7f" + room[2:]
    eights ^= np.uint64(int.from_bytes(zeros, "little"))
    high_bits = np.uint64(0x80 * _EACH_BYTE >> 8 * (8 - length))
    regular &= (eights + np.uint64(int.from_bytes(room, "little"))) & high_bits == 0
    if has_point:
        eights += (eights & np.uint64(255)) * np.uint64(255)  # moves the first digit into the point's place
    eights <<= np.uint64(8 * (8 - length))
    for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):  # twos, fours and eights
        eights *= np.uint64((10 ** (bits // 8) << bits) + 1)
        eights >>= np.uint64(bits)
        eights &= np.uint64(mask)
    return eights


def _words(raw: NDArray[np.uint8], starts: NDArray[np.intp], chosen: NDArray[np.intp]) -> str:
    """The chosen words, each with the blanks after it."""
    stops = np.where(chosen + 1 < len(starts), starts.take(chosen + 1, mode="clip"), len(raw))
    lengths = stops - starts[chosen]
    ends = lengths.cumsum()
    return str(raw.take(np.arange(ends[-1]) + (stops - ends).repeat(lengths)).tobytes(), "ascii")
