"""Takes out what is not the specimen: hot and dead pixels, padding, and burnt-in bars and text."""

import numpy as np
from scipy import ndimage

from steerpoint.fit.windows import fill_missing
from steerpoint.survey.lettering import lettering

SPIKE = 1.5  # how far a pixel passes its neighbours, in their range: no blurred line or spot is so sharp
LEAST_PAINTED = 8  # pixels: fewer at one level are chance
ABRUPT = 0.85  # the share of a step that lies in its first pixel; an overexposed line has 0.7 at most
ABOVE_TEXTURE = 2.5  # that step over the next one; about 1 where noise is clipped
BACKGROUND_STEP = 4  # pixels between those that give the median
DRAWING_SIDE, DRAWING_FILL = 64, 0.3  # a larger and emptier shape than a letter or a bar is a drawn network


def _remove_spikes(values: np.ndarray) -> None:
    padded = np.pad(values, 1, mode="reflect")

    def of_neighbours(pick: np.ufunc) -> np.ndarray:
        beside = pick(padded[:, :-2], padded[:, 2:])
        row = pick(beside, padded[:, 1:-1])
        return pick(pick(row[:-2], row[2:]), beside[1:-1])

    low, high = of_neighbours(np.minimum), of_neighbours(np.maximum)
    middle = (low + high) / 2
    np.copyto(values, middle, where=np.abs(values - middle) > (SPIKE + 0.5) * (high - low))


def _painted(values: np.ndarray, flat: np.ndarray, level: float) -> np.ndarray | None:
    """Patches at exactly this level that end abruptly, as nothing does that came through a lens."""
    rims, outwards = [], []
    for axis, stride in enumerate((flat.shape[1], 1)):
        changes = np.flatnonzero(flat.ravel()[:-stride] != flat.ravel()[stride:])
        leaving = flat.take(changes)
        for way, rim in ((1, changes[leaving]), (-1, changes[~leaving] + stride)):
            furthest = np.divmod(rim, flat.shape[1])[axis] + 3 * way
            rims.append(rim := rim[(furthest >= 0) & (furthest < flat.shape[axis])])
            outwards.append([values.take(rim + step * way * stride) - level for step in (1, 2, 3)])
    first, second, third = np.concatenate(outwards, axis=1)
    clear = (second != 0) & (third != 0)  # of the next stroke of a letter
    labels, count = ndimage.label(flat, np.ones((3, 3)))
    patch = labels.ravel()[np.concatenate(rims)[clear]]

    def total(weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(patch, None if weights is None else np.abs(weights[clear]), count + 1)

    step, rim_length = total(first), total(None)
    painted = (step > ABRUPT * total(third)) & (step > ABOVE_TEXTURE * total(second - first))
    painted &= total(1.0 * (second != first)) > rim_length / 2  # a mask has no texture, and is the specimen
    if not painted.any():
        return None
    area = np.bincount(labels[flat], minlength=count + 1)
    painted &= area >= LEAST_PAINTED
    on_frame = np.bincount(np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]], minlength=count + 1)
    boxes = ndimage.find_objects(labels)
    for number in np.flatnonzero(painted & (on_frame < rim_length / 10)):
        box = labels[boxes[number - 1]]
        painted[number] = min(box.shape) < DRAWING_SIDE or area[number] > DRAWING_FILL * box.size
    return painted[labels] if painted.any() else None


def cleaned(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, float]:
    """The pixels as float32 from 0 to 1; which were missing or painted, and are filled in; and the range."""
    values = pixels.astype(np.result_type(pixels.dtype, np.float32), order="C")
    missing = None
    if not np.isfinite([values.min(), values.max()]).all():
        values = fill_missing(values, missing := ~np.isfinite(values))
    if min(values.shape) > 3:
        _remove_spikes(values)
        low, high = values.min(), values.max()
        background = float(np.median(values[::BACKGROUND_STEP, ::BACKGROUND_STEP]))
        for level in (low, high, 0) if low < 0 < high else (low, high):
            flat = values == level
            if not LEAST_PAINTED <= np.count_nonzero(flat) < flat.size:
                continue
            for found in (_painted(values, flat, level), lettering(values, level, background)):
                if found is not None:
                    found = ndimage.maximum_filter(found, 3)
                    missing = found if missing is None else missing | found
        if missing is not None:
            values = fill_missing(values, missing)
    values = values - values.min()
    span = float(values.max()) or 1.0
    return (values / span).astype(np.float32, copy=False), missing, span
