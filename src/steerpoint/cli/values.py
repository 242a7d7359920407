"""Flags' text as values of the settings. Each function raises ValueError for text that it cannot read."""

import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from steerpoint.core.limits import MAX_TABLE_ROWS
from steerpoint.io.templates import read_template
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import ARM_ANGLES


def parsed_by(parse: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """A callback for an option, which leaves one that was not given as None."""

    def callback(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else parse(text.strip())
        except (ValueError, OSError, ImportError) as error:
            raise click.BadParameter(str(error)) from error

    return callback


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in words(text.removesuffix(","))]
    except ValueError:
        raise ValueError(f"expected numbers with commas between them, got {text!r}") from None


def number_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


def template(text: str) -> Any:
    names = {name.lower(): name for name in ARM_ANGLES}
    if text.lower() in names:
        return names[text.lower()]
    if Path(text).exists():
        return read_template(text)
    try:
        return numbers(text)
    except ValueError:
        raise ValueError(
            f"expected one of {', '.join(ARM_ANGLES)}, arm angles such as 0,110,230, or a file; got {text!r}"
        ) from None


def pixel_size(text: str) -> float | list[float]:
    sides = numbers(text)
    if sides[0] == 0 and len(sides) == 2:
        raise ValueError(
            f"expected a decimal point, as in {text.replace(',', '.')}; a comma separates Y and X"
        )
    return sides[0] if len(sides) == 1 else sides


def noise(text: str) -> Noise:
    names = [field.name for field in fields(Noise)]
    try:
        return Noise(
            **{name.strip(): float(value) for name, value in (word.split("=") for word in words(text))}
        )
    except (TypeError, ValueError) as error:
        cause = f": {error}" if str(error).startswith("Noise ") else ""
        raise ValueError(
            f"expected NAME=NUMBER,... with names from {', '.join(names)}; got {text!r}{cause}"
        ) from None


def frames(text: str) -> list[int]:
    """Numbers, and ranges that include both ends: "0,5-9", or every tenth with "0-100/10"."""
    chosen: list[int] = []
    for word in words(text):
        match = re.fullmatch(r"(\d+)(?:-(\d+)(?:/([1-9]\d*))?)?", word)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= MAX_TABLE_ROWS:
            raise ValueError(f"expected frames such as 3, 0,5,9, 0-20 or 0-20/5; got {word!r}")
        chosen += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return chosen
