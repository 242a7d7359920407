"""Orientation of junctions and other patterns in images, each angle with its error bar."""
