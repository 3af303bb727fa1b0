"""The words for true and false, wherever a state, a cause or a piece of evidence is one of the two."""

from functools import lru_cache

_BOOLEAN = (("true", "false"), ("t", "f"))
_PLAIN = (("true", "false"), ("yes", "no"), ("present", "absent"))
_DIGITS = ("1", "0")
_LETTERS = (("t", "f"), ("y", "n"))
_PAIRED = (
    ("on", "off"),
    ("positive", "negative"),
    ("pos", "neg"),
    ("presente", "ausente"),
    ("sí", "no"),
    ("si", "no"),
    ("oui", "non"),
    ("vrai", "faux"),
    ("ja", "nein"),
    ("wahr", "falsch"),
)
_MOST_LETTERS = 3  # as in Y, N, U; among more, a letter is an initial

TRUTH_OF = {word: word == pair[0] for pair in (*_PLAIN, *_LETTERS, *_PAIRED) for word in pair}


@lru_cache(maxsize=256)
def truths(states: tuple[str, ...]) -> tuple[bool | None, ...]:
    """What each state plainly means. Words with other uses count only beside their opposites.

    >>> truths(("T", "F")), truths(("F", "M")), truths(("yes", "maybe")), truths(("1", "2"))
    ((True, False), (None, None), (True, None), (None, None))
    """
    words = [state.strip().casefold() for state in states]
    found = set(words)
    counted = {word for pair in _PLAIN for word in pair}
    if "0" in found or "2" not in found:  # in states numbered from 1, "1" is a label
        counted.update(_DIGITS)
    paired = {word for pair in _PAIRED for word in pair}
    if len({TRUTH_OF[word] for word in found & (counted | paired) if word in TRUTH_OF}) == 2:
        counted |= paired
    if len(words) <= _MOST_LETTERS:
        counted.update(letter for pair in _LETTERS if found.issuperset(pair) for letter in pair)
    return tuple(TRUTH_OF.get(word, word == "1") if word in counted else None for word in words)


def states_meaning(word: str, states: tuple[str, ...]) -> list[int]:
    """The states that a folded word stands for by its truth alone.

    "true" and "false" serve any variable, and the other words a variable of just two opposite states. A digit could
    be taken for a position, so it serves only states that are named as booleans.

    >>> states_meaning("y", ("absent", "present")), states_meaning("1", ("T", "F")), states_meaning("1", ("no", "yes"))
    ([1], [0], [])
    """
    if word in _DIGITS:
        serves = {state.strip().casefold() for state in states} in map(set, _BOOLEAN)
    else:
        serves = word in _BOOLEAN[0] or (word in TRUTH_OF and truths(states) in ((True, False), (False, True)))
    truth = TRUTH_OF.get(word, word == "1")
    return [state for state, meaning in enumerate(truths(states)) if meaning is truth] if serves else []


@lru_cache(maxsize=256)
def active_state(states: tuple[str, ...]) -> int | None:
    """The one of two states that plainly means "on", if there is one."""
    meanings = truths(states)
    if len(states) != 2 or meanings.count(True) != 1:
        return None
    active = meanings.index(True)
    return None if states[active].strip() == "1" and meanings[1 - active] is None else active


def effect_state(states: tuple[str, ...]) -> int:
    """Which of a noisy-OR's two states is "on": the second, unless the names plainly say the reverse.

    >>> effect_state(("well", "ill")), effect_state(("on", "off")), effect_state(("ill", "absent"))
    (1, 0, 0)
    """
    second_is_off = truths(states) == (None, False) and states[1].strip() != "0"
    return 0 if second_is_off or active_state(states) == 0 else 1
