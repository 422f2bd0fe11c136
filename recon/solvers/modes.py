"""A linear system in its singular modes, where each datum measures one pattern of the map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import lapack

Array = NDArray[np.float64]

_DIRECT_ROWS = 400
# Squaring the matrix is several times faster, but loses singular values below this fraction.
_WEAKEST = 3e-5


@dataclass(frozen=True, eq=False)
class Modes:
    """data = gains · (patterns @ x) + noise, the strongest mode first."""

    gains: Array
    patterns: Array
    """Orthonormal rows."""
    data: Array


def singular_modes(matrix: Array, data: Array) -> Modes:
    """The modes of data = matrix @ x + noise, less those that measure nothing."""
    if len(matrix) > matrix.shape[1]:
        square = linalg.qr(np.column_stack([matrix, data]), mode="r")[0][: matrix.shape[1]]
        matrix, data = square[:, :-1], square[:, -1]
    if len(matrix) <= _DIRECT_ROWS:
        left, gains, patterns = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
        kept = gains > 1e-10 * gains[0]
        return Modes(gains[kept], patterns[kept], (data @ left)[kept])
    # An oversampled plan has far fewer independent rows than rows. A pivoted Cholesky factor of
    # the Gram matrix finds them, and leaves a smaller eigenproblem.
    gram = matrix @ matrix.T
    floor = _WEAKEST**2 * gram.diagonal().max()
    factor, order, rank, _ = lapack.dpstrf(gram.T, floor, lower=True, overwrite_a=True)
    factor, order = np.tril(factor[:, :rank]), order - 1
    del gram
    squares, turn = linalg.eigh(factor.T @ factor, driver="evd", overwrite_a=True)
    kept = np.flatnonzero(squares > _WEAKEST**2 * squares[-1])[::-1]
    gains, turn = np.sqrt(squares[kept]), turn[:, kept]
    mixing = linalg.solve_triangular(factor[:rank], turn, trans="T", lower=True).T
    patterns = np.empty((len(gains), matrix.shape[1]))
    for start in range(0, matrix.shape[1], 2048):  # In parts, so that no whole copy is made.
        columns = slice(start, start + 2048)
        patterns[:, columns] = mixing @ matrix[order[:rank], columns]
    return Modes(gains, patterns, data[order] @ factor @ turn / gains)


def likeliest_weight(modes: Modes, noise: float) -> float:
    """The λ of ‖data − Ax‖² + λ‖x‖² that makes the data most probable."""
    return float(likeliest_weights(modes.gains, modes.data / noise))


def likeliest_weights(gains: Array, data: Array) -> Array:
    """The same for each row of data with unit noise."""
    weights = gains[0] ** 2 * np.logspace(-10, 4, 561)
    spread = 1 + gains**2 / weights[:, None]
    surprise = np.log(spread).sum(axis=1) + data**2 @ (1 / spread).T
    return np.asarray(weights[np.argmin(surprise, axis=-1)])


def fewer_rows(matrix: Array, data: Array) -> tuple[Array, Array]:
    """A tall system turned into its independent rows, less those that measure nothing."""
    normal = matrix.T @ matrix
    floor = (_WEAKEST / 10) ** 2 * normal.diagonal().max()
    factor, order, rank, _ = lapack.dpstrf(normal.T, floor, overwrite_a=True)
    factor, order = np.triu(factor[:rank]), order - 1
    data = linalg.solve_triangular(factor[:, :rank], (data @ matrix)[order[:rank]], trans="T")
    return factor[:, np.argsort(order)], data
