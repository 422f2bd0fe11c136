"""Change the TOML files that people also write by hand.

``document`` keeps a file's comments through changes, and ``bench_form`` presents a bench
configuration as ``fields``, with their units and errors.
"""
