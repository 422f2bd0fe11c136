"""Interferometers' files: UVFITS, UVH5, and the TART telescope's.

Each reader gives a ``cube.Cube`` of rows × channels × polarisations, which ``cube`` flattens into
samples. ``packing`` makes one of any samples, and ``site`` gives a writer its place and antennas.
"""
