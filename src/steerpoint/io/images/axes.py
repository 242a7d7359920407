"""Which axis is which, for files and for layers: from their names, or else by one rule of thumb."""

import warnings
from collections.abc import Sequence

UNKNOWN_AXIS = "?"
FEW_CHANNELS = 4  # few microscopes take more, and few films or stacks have fewer planes

_NAMES = {
    "T": ("t", "time", "frame", "frames", "timepoint"),
    "Z": ("z", "depth", "slice", "slices"),
    "C": ("c", "ch", "channel", "channels"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "column", "columns", "width"),
}


def axis_letter(name: str) -> str:
    """T, Z, C, Y or X for an axis's label, and "?" for one that says nothing."""
    return next((letter for letter, names in _NAMES.items() if name.lower() in names), UNKNOWN_AXIS)


def unlabelled_axes(shape: Sequence[int]) -> str:
    """The axes of an array that names none: rows and columns are last, or just before a few colours (S)."""
    last = "YXS" if len(shape) > 2 and shape[-1] <= FEW_CHANNELS < min(shape[-3:-1]) else "YX"
    return last.rjust(len(shape), UNKNOWN_AXIS)


def guess_axes(letters: str, sizes: Sequence[int], *, colour: bool = False) -> str:
    """Fill in each "?": the last short one is channels, and the next two are time and depth.

    `colour` says that the image is RGB, and so has its channels already.
    """
    guess = list(letters)
    short = [n for n, size in enumerate(sizes) if guess[n] == UNKNOWN_AXIS and 1 < size <= FEW_CHANNELS]
    if short and "C" not in guess and not colour:
        guess[short[-1]] = "C"
    for letter in "TZ":
        if UNKNOWN_AXIS in guess and letter not in guess:
            guess[guess.index(UNKNOWN_AXIS)] = letter
    return "".join(guess)


def file_axes(stated: str, shape: Sequence[int], given: str | None, name: str) -> str:
    """Each axis of a scene as T, Z, C, S, Y or X, or as "1" if it has one place only.

    `stated` is what the file says, and `given` what the user does. In a section through depth, such as an
    xz scan, Z takes the letter of the side that it replaces.
    """
    letters = [a if size > 1 or a in "YX" else "1" for a, size in zip(stated, shape, strict=True)]
    real = [n for n, letter in enumerate(letters) if letter != "1"]
    described = f"{name}, of shape {tuple(shape[n] for n in real)}"
    if given is not None:
        choices = (range(len(shape)), real, [n for n in real if shape[n] > 1])
        spots = next((spots for spots in choices if len(spots) == len(given) == len(set(given))), None)
        if spots is None or len(set(given) & set("ZYX")) < 2 or not set(given) <= set("TZCYX"):
            raise ValueError(f"Expected one of T, Z, C, Y, X for each axis of {described}; got {given!r}.")
        named = dict(zip(spots, _as_section(given), strict=True))
        letters = [named.get(n, "1") for n in range(len(shape))]
        return "".join(a if size > 1 or a in "YX" else "1" for a, size in zip(letters, shape, strict=True))

    known = "".join(a if a in "1TZCSYX" else UNKNOWN_AXIS for a in letters)
    flat = [a for a, size in zip(known, shape, strict=True) if a in "YX" and size == 1]
    if len(flat) == 1 and "Z" in known:
        known = known.replace(flat[0], "1")
    known = _as_section(known)
    guess = guess_axes(known, shape, colour="S" in known)
    planes = {new for old, new in zip(known, guess, strict=True) if old == UNKNOWN_AXIS} - {"C"}
    if planes - {"T"} or guess.count("Y") != 1 or guess.count("X") != 1:
        raise ValueError(f"Cannot tell the axes of {described}. Give them, as in --axes TZYX.")
    if planes:
        warnings.warn(
            f"{name} does not name its axes, so they are taken as {guess.replace('1', '')}. "
            "If that is wrong, give them with --axes.",
            stacklevel=2,
        )
    return guess


def replaced_side(letters: str) -> str | None:
    """Y or X, if the axes lack just that one and have Z in its stead."""
    lacking = [side for side in "YX" if side not in letters]
    return lacking[0] if len(lacking) == 1 and "Z" in letters else None


def _as_section(letters: str) -> str:
    return letters.replace("Z", replaced_side(letters) or "Z")
