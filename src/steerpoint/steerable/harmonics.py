"""Which circular harmonics a detector uses: first N, best N, k-fold, or a list."""

import re
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

HarmonicSpec = int | str | Iterable[int] | None

STRATEGIES = ("first", "best", "fold")
_EXPECTED = "Expected harmonics as a list such as 3,6,9, a count N, 'first:N', 'best:N' or 'fold:N'"


def parse_harmonics(spec: HarmonicSpec) -> tuple[str, int] | list[int] | None:
    """Return (strategy, N), the sorted positive harmonics of a list, or None for all of them.

    Harmonic -n holds the same information as n, and harmonic 0 none about the angle.
    """
    if spec is None:
        return None
    if isinstance(spec, str):
        return _parse_text(spec)
    if isinstance(spec, Integral) and not isinstance(spec, bool):
        return _parse_text(f"first:{spec}")
    try:
        values = np.array(list(cast(Iterable[int], spec)), dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{_EXPECTED}; received {spec!r}.") from None
    if values.ndim != 1 or not np.isfinite(values).all() or (values % 1).any():
        raise ValueError(f"Expected harmonics to be whole numbers; received {spec!r}.")
    if not values.any():
        raise ValueError(f"Expected a harmonic other than 0, which does not turn; received {spec!r}.")
    return sorted({abs(int(n)) for n in values} - {0})


def _parse_text(text: str) -> tuple[str, int] | list[int] | None:
    if counted := re.fullmatch(rf"(?:({'|'.join(STRATEGIES)})\s*:\s*)?(-?\d+)", text.strip().lower()):
        if int(counted[2]) < 1:
            raise ValueError(f"Expected at least 1 harmonic; received {counted[2]}.")
        return counted[1] or "first", int(counted[2])
    if re.fullmatch(r"[\d,\s]+", text):
        return parse_harmonics([int(n) for n in re.findall(r"\d+", text)])
    raise ValueError(f"{_EXPECTED}; received {text!r}.")


def choose_harmonics(spec: HarmonicSpec, information: ArrayLike, symmetry: int) -> tuple[int, ...]:
    """Return the harmonics that `spec` names, in rising order.

    `information[n]` is the Fisher information of harmonic n, from 0 to the highest that can be
    resolved. Harmonics past that are left out with a warning; if none is left, ValueError is raised.
    """
    information = np.asarray(information, dtype=float)
    highest = len(information) - 1
    wanted: Sequence[int]
    match parse_harmonics(spec):
        case None:
            wanted = range(1, max(highest, 1) + 1)
        case ("best", int(count)) if count <= highest:
            wanted = sorted(1 + np.argsort(-information[1:], kind="stable")[:count])
        case (str(strategy), int(count)):
            step = symmetry if strategy == "fold" else 1
            wanted = range(step, step * count + 1, step)
        case list(listed):
            wanted = listed
    kept = tuple(int(n) for n in wanted[:highest] if n <= highest)
    if not kept:
        raise ValueError(
            f"Expected a harmonic of at most {highest}, the highest that can be resolved here; the lowest "
            f"received is {wanted[0]}. Use lower harmonics or a larger radius."
        )
    if wanted[-1] > highest:
        warnings.warn(f"Harmonics above {highest} cannot be resolved here and are left out.", stacklevel=2)
    return kept
