"""Rigid patterns and free arms: their fits, their statuses and their table."""
