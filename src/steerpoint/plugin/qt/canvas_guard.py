"""Keeps napari from crashing after its layers are removed.

vispy leaves a drawn layer's vertex attributes switched on. Once that layer's buffers are freed, software
OpenGL reads through them at the next draw and ends the process. Each draw switches on those that it needs,
so switching them all off is safe.
"""

from typing import Any

from qtpy.QtOpenGLWidgets import QOpenGLWidget
from vispy.gloo import gl

_ATTRIBUTES = 16  # every OpenGL has at least so many


def switch_off_attributes(widget: Any) -> None:
    """Call when a layer has been removed from the viewer in which `widget` is docked."""
    while widget.parentWidget() is not None:  # a floating dock is a window of its own
        widget = widget.parentWidget()
    for canvas in widget.findChildren(QOpenGLWidget):
        if canvas.isValid():
            canvas.makeCurrent()
            for attribute in range(_ATTRIBUTES):
                gl.glDisableVertexAttribArray(attribute)
