"""The solvers behind the model-based methods.

Posing the problem
    ``problem`` whitens the data and makes the matrix, from a ``reduced`` model whose size does not
    grow with the samples. ``offset`` first takes out a correlator's offset.
Factoring the matrix
    ``modes`` are its singular modes, which ``filters`` weight. ``gram`` stands in for them where
    only damped solves are needed.
A smooth prior
    ``gaussian`` learns its spectrum, with ``newton``, and ``posterior`` solves with it.
A sharp prior
    ``total_variation`` alternates between a ``data_step`` and a penalty on ``edges``.
Bounds alone
    ``active_set`` pins one pixel a step, and ``interior`` suits a large map.
"""
