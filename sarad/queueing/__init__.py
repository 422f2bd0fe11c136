"""Calibrations and scans, one after another, with nobody at the bench.

``file`` reads and changes the list of jobs, ``outlook`` works out from their output files what is
left, and ``running`` does that.
"""
