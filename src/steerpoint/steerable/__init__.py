"""Steerable circular-harmonic filters: profiles, templates, noise and bounds."""
