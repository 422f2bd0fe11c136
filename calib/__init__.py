"""Calibration procedures, as plans, and their reduction: raw volts in, visibilities out."""
