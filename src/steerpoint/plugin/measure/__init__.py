"""The `Measure orientation` widget: a session, and the panels that show it."""

from steerpoint.plugin.measure.widget import MeasureOrientation

__all__ = ["MeasureOrientation"]
