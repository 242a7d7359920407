"""Ties a Points layer to the work that it shows. The work lasts as long as the layer, widget or none."""

import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.plugin.layers.features import own_features, set_features
from steerpoint.workflow.work import Study, Work

SAVED_IMAGE = "steerpoint_results"  # in a reader's metadata, until it is linked: a study, a number and axes
_STYLES = ("size", "symbol", "shown", "border_width", "face_color", "border_color")

# Not in the metadata, which a duplicate of the layer would share.
_links: "weakref.WeakKeyDictionary[Any, Link]" = weakref.WeakKeyDictionary()


@dataclass(eq=False)
class Link:
    work: Work
    study: Study | None = None
    image_id: Any = None  # of the layer in which the points were last measured
    data: np.ndarray | None = None  # the layer's, when it last agreed with the work
    _looks: pd.DataFrame = field(default_factory=pd.DataFrame)  # by identity, for points that come back

    def agrees_with(self, layer: Any) -> bool:
        return self.data is not None and np.array_equal(layer.data, self.data, equal_nan=True)

    def remember_looks(self, layer: Any) -> None:
        """Call before points leave the layer. Undo then brings back their colours and the user's features."""
        ids = self.work.points.ids
        if len(ids) and len(ids) == len(layer.data):
            styles = {(name,): list(getattr(layer, name)) for name in _STYLES}  # tuples are no feature's name
            looks = pd.DataFrame(dict(own_features(layer).items()) | styles).set_index(ids)
            gone = self._looks.drop(index=ids, errors="ignore")
            self._looks = pd.concat([gone, looks]) if len(gone) else looks

    def show(self, layer: Any, data: np.ndarray, ids_before: np.ndarray) -> None:
        """Make the layer, whose points have `ids_before`, hold the work's points at these coordinates."""
        ids = self.work.points.ids
        selected = ids_before[[place for place in layer.selected_data if place < len(ids_before)]]
        layer.selected_data = set()
        layer.remove(np.flatnonzero(~np.isin(ids_before, ids)).tolist())
        layer.data = data  # `add` would select the new ones
        if np.isin(np.setdiff1d(ids, ids_before), self._looks.index).any():
            self._restore_looks(layer)
        layer.selected_data = set(np.flatnonzero(np.isin(ids, selected)).tolist())
        self.data = np.array(layer.data)

    def _restore_looks(self, layer: Any) -> None:
        ids = self.work.points.ids
        known = np.isin(ids, self._looks.index)
        looks, features = self._looks.loc[ids[known]], layer.features.copy()
        for name in own_features(layer).columns.intersection(looks.columns):
            features.loc[known, name] = looks[name].to_numpy()
        set_features(layer, features)
        for name in _STYLES:
            values = np.array(getattr(layer, name))
            values[known] = list(looks[(name,)])
            by_hand = getattr(layer, f"{name}_mode", "direct") == "direct"
            if by_hand and not np.array_equal(values, getattr(layer, name)):
                setattr(layer, name, values)


def link_of(layer: Any) -> Link | None:
    if SAVED_IMAGE in layer.metadata:
        study, number, axes = layer.metadata.pop(SAVED_IMAGE)
        _links[layer] = Link(study.work(number, axes), study)
    return _links.get(layer)


def tie(layer: Any, link: Link) -> None:
    _links[layer] = link


def holds_work(layer: Any) -> bool:
    """Whether something would be lost if this Points layer were used for another image."""
    link = link_of(layer)
    return len(layer.data) > 0 or bool(
        link and (link.study or any(v is not None for v in link.work.attached.values()))
    )
