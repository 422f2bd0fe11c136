"""A rail's phase errors, found from a scene's own data.

``arcs`` gives the data as the rail measured them, ``seam`` is the quick test for such errors,
``fit`` estimates them, ``rail`` removes them, and ``verdict`` decides what to say and do.
"""
