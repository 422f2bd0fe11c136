"""Visibilities in, brightness temperature maps out.

The modules by role, in the order that data passes through them. New work goes in a subpackage.

Reading
    ``tables/`` parses text, and ``files/`` makes data of that or of an archive, within ``limits``.
    ``element_patterns`` reads a pattern for each element.
What goes in
    ``visibilities``, with ``patterns`` or a ``gridded_pattern``, and the user's ``options``.
    ``selection`` picks their channels, times and polarisation.
The way through
    ``imaging`` drops ``copies`` of a sample, calls one of the ``methods/``, and adds its doubts.
    On the way, ``selfcal/`` warns of a rail's phase errors, or removes them.
    ``readiness`` settles what further columns mean for the map, and ``weights`` their scale.
    ``conventions`` undoes a file's own, and ``narrow`` suits the field to very long baselines.
Taking out what is known
    ``background`` (a uniform scene), ``earth`` (the sky and the Earth's disc), ``zero_baseline``
    (the mean, if it was not measured) and ``contrast``, which also puts the level back.
The sampling
    ``samples`` merges repeats. ``lattice``, ``rings`` and ``triangles`` find their arrangement,
    and ``density`` and ``windows`` weight them. ``grid`` lays out the pixels.
Fourier methods
    ``fourier`` sums over samples, and ``triangle_integrals`` over the mesh between them.
    ``heights`` adds the w term, here and in the models.
Methods on a model
    ``kernel`` is the response to one direction, with ``focused`` and ``as_built`` for the bench.
    ``forward`` makes a model of it, which ``solvers/`` and ``dual_krylov`` invert, with a prior
    from the data's ``spectrum``.
Judging the result
    ``fit`` sets a map against the data, and ``negatives`` against physics. ``error_bars`` shakes it
    with noise.
What comes out
    ``maps``, with their ``remarks``. ``raster`` and ``figures`` draw them, and ``atomic`` puts each
    file in place. ``errors`` holds what is raised instead.
What is made of a map
    ``measuring/`` gives the means of regions, with their errors.
Apart from that way
    ``arrays/`` holds layouts, and makes a bench's data into the pairs of one.
    ``orbit/`` inverts all the snapshots of an orbit together.
"""
