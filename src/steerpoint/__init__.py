"""Orientation of junctions and other patterns in images, each angle with its error bar."""

from steerpoint.estimate.summary import summarize
from steerpoint.figures.rose import plot_rose

__all__ = ["plot_rose", "summarize"]
