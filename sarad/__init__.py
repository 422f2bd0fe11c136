"""Synthetic aperture radiometry: run the bench, and image what it measures."""

__version__ = "0.1.0"
