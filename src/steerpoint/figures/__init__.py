"""Pictures and plots of results, made without Qt."""
