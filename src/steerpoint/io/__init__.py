"""Images, points, templates, settings and results on disk."""
