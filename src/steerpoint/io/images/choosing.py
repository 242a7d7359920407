"""The scene or channel that a name or a number means."""

import warnings
from collections.abc import Sequence

_LISTED = 20  # names in a message


def choose(what: str, wanted: int | str | None, names: Sequence[str], file: str, advice: str = "") -> int:
    """A number is a place if there is one, or else a name such as 488. Text is first of all a name."""
    if wanted is None and len(names) == 1:
        return 0
    if isinstance(wanted, int) and wanted < len(names):
        return wanted
    matches = _called(wanted, names)
    if len(matches) == 1:
        return matches[0]
    if not matches and str(wanted).isdecimal() and int(str(wanted)) < len(names):
        return int(str(wanted))
    listed = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(names[:_LISTED]))
    offer = (
        f"{file} has {len(names)} {what}{'s' * (len(names) > 1)}: {listed}{', ...' * (len(names) > _LISTED)}"
    )
    request = f"Choose one with --{what}" if wanted is None else f"Expected one of these, got {wanted!r}"
    if matches:
        request = f"Several are called {wanted}, so choose by number"
    raise ValueError(f"{offer}. {request}.{advice}")


def warn_if_two_meanings(what: str, wanted: int | str | None, names: Sequence[str], file: str) -> None:
    """For a number that is the place of one and the name of another."""
    if isinstance(wanted, int) and wanted < len(names):
        others = _called(wanted, names)
        if others and wanted not in others:
            warnings.warn(
                f"In {file}, {what} {wanted} is taken as a place, counting from 0: it is the one called "
                f"{names[wanted]!r}. For the one called {names[others[0]]!r}, choose {what} {others[0]}.",
                stacklevel=2,
            )


def _called(wanted: int | str | None, names: Sequence[str]) -> list[int]:
    if isinstance(wanted, int):
        return [n for n, name in enumerate(names) if name.strip().isdecimal() and int(name) == wanted]
    exact = [n for n, name in enumerate(names) if name and name == wanted]
    typed = (wanted or "").strip().casefold()
    return exact or [n for n, name in enumerate(names) if typed and name.strip().casefold() == typed]
