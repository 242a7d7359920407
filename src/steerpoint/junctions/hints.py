"""What a user has said about one junction. The angles and their bars still come from the pixels."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hint:
    arms: int | None = None  # how many arms it has, in place of the setting
    start_deg: tuple[float, ...] = ()  # directions from which arms start; any others are searched for
    pinned: bool = False  # whether the point is the centre
