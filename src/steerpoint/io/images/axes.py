"""Which axis is which, for files and for layers: from their names, or else by one rule of thumb."""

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
