"""Tension against the direction of the edge. A click on a dot selects its edge."""

from typing import Any

import numpy as np

from steerpoint.figures.tissue import plot_tension_by_direction
from steerpoint.plugin.qt.controls import deferred
from steerpoint.plugin.qt.plot import SETTLE_MS, Plot
from steerpoint.plugin.tissue.session import TissueSession
from steerpoint.workflow.tissue_work.picking import Picked
from steerpoint.workflow.tissue_work.work import has_tensions

_HEIGHT, _FONT_POINTS = 175, 8
_GRIP = 8  # screen pixels


class DirectionPlot(Plot):
    """It does no work while the tab is hidden."""

    def __init__(self, tissue: TissueSession) -> None:
        super().__init__(_HEIGHT)
        self._tissue = tissue
        self._plotted: Any = None
        self._dots = np.empty((0, 2))  # each edge's direction and tension; NaN if it is not plotted
        self._ring: Any = None
        self.setToolTip(
            "Each dot is an edge with its 95% interval: click it to select the edge.\n"
            "Orange is the median in each 20°. Of separate pieces, only the largest is plotted."
        )
        self._timer = deferred(self, self._draw)
        tissue.changed.connect(self._follow)
        tissue.picked_changed.connect(self._follow)

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._timer.start(0)

    def _follow(self) -> None:
        traced = self._tissue.traced
        self.setVisible(traced is not None and has_tensions(traced))
        if self.isVisible():
            self._timer.start(0 if traced is self._plotted else SETTLE_MS)

    def _draw(self) -> None:
        traced, picked = self._tissue.traced, self._tissue.picked
        if traced is None or traced.forces is None:
            return
        if traced is not self._plotted:
            self._plotted, tensions = traced, traced.forces.tensions
            axes = self._fresh_axes()
            plot_tension_by_direction(axes, traced.network, tensions)
            axes.get_legend().remove()  # it would cover half the dots
            (self._ring,) = axes.plot([], [], "o", markersize=9, color="k", markerfacecolor="none", mew=2)
            plotted = tensions["tension"].where(tensions["piece"] == 0)
            self._dots = np.column_stack([traced.network.edges["direction_deg"], plotted])
        self._ring.set_data(*self._dots[[picked.number] if picked and picked.kind == "edge" else []].T)
        self.canvas.draw_idle()

    def _fresh_axes(self) -> Any:
        first, figure = self.canvas is None, self.blank_figure()
        if first:
            self.canvas.mpl_connect("button_press_event", self._on_click)
        figure.set_layout_engine("none")  # so that a selection is quick to draw
        axes = figure.add_axes((0.15, 0.23, 0.81, 0.73))
        axes.tick_params(labelsize=_FONT_POINTS)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(_FONT_POINTS)
        return axes

    def _on_click(self, event: Any) -> None:
        if event.inaxes is None or self._plotted is not self._tissue.traced:
            return
        on_screen = event.inaxes.transData.transform(self._dots)
        distances = np.nan_to_num(np.hypot(*(on_screen - (event.x, event.y)).T), nan=np.inf)
        if distances.min() <= _GRIP * self.canvas.device_pixel_ratio:
            self._tissue.pick(Picked("edge", int(distances.argmin())))
