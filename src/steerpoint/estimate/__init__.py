"""From pixels to tables: patches, fits, detection and statistics."""
