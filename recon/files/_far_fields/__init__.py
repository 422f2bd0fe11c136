"""Antenna patterns as design tools and chambers save them.

``layouts`` reads formats with a fixed order of numbers, and ``columns`` those whose columns
have titles. Each gives ``field.FarField``s, one for each frequency, which become patterns.
"""
