"""The `Design detector` widget."""

from steerpoint.plugin.design.widget import DesignDetector

__all__ = ["DesignDetector"]
