"""Visibilities in, brightness temperature maps out."""
