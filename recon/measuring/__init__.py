"""From a map to numbers: the means of regions, and how far each may be from the truth.

A method's map is biased by its prior, in ways that are hard to state. So a region's mean is the
map's, plus a linear estimate of what the map leaves in the data:

    mean = w·x + g·(data − A x),   whose error is   g·noise + (w − Aᵀg)·(x − truth).

Here w averages over the region, and g is chosen so that Aᵀg is w wherever the samples can tell.
The first term is then known exactly, and the prior matters only where nothing was measured.

``regions`` and ``region_files`` say where, and ``footprint`` gives w. ``solution`` gets x from a
method, ``inverse`` gives g, ``unseen`` sizes the second term, and ``variants`` the calibration's.
``meter`` puts them together, ``difference`` compares two, and ``figures`` draws the results.
"""
