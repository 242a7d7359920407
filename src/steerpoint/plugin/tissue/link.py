"""Ties an Image layer to the tissue traced in it, which lasts as long as the layer, widget or none."""

import weakref
from typing import Any, NamedTuple

from steerpoint.workflow.tissue_work.study import TissueStudy
from steerpoint.workflow.tissue_work.work import TissueWork

SAVED_TISSUE = "steerpoint_tissue"  # in a reader's metadata, until it is linked


class TissueLink(NamedTuple):
    work: TissueWork
    study: TissueStudy | None = None


# Not in the metadata, which a filtered copy of the layer would share.
_links: "weakref.WeakKeyDictionary[Any, dict[int | None, TissueLink]]" = weakref.WeakKeyDictionary()


def tissue_of(image: Any, colour: int | None = None) -> TissueLink:
    """Each colour of an RGB layer has its own."""
    links = _links.setdefault(image, {})
    if SAVED_TISSUE in image.metadata:
        links[None] = image.metadata.pop(SAVED_TISSUE)
    return links.setdefault(colour, TissueLink(TissueWork()))
