"""Least squares with Gaussian priors, among which the data choose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from recon.as_built import Floats

_STEPS = 40


class Option(NamedTuple):
    root: Floats
    """A square root of the prior's covariance."""
    cost: float = 0.0
    """The logarithm of the odds against it, before any data."""


@dataclass(frozen=True)
class Block:
    """Some of the unknowns. The last option is the widest."""

    mean: Floats
    options: Sequence[Option]


def independent(mean: Sequence[float] | Floats, *sigmas: float | Sequence[float] | Floats) -> Block:
    """A prior for each sigma. Each is taken in place of the one before only at odds of 20 to 1."""
    ones = np.ones(len(mean))
    options = [Option(np.diag(sigma * ones), 3.0 * n) for n, sigma in enumerate(sigmas)]
    return Block(np.array(mean, dtype=float), options)


class Posterior:
    """The unknowns, as a Gauss-Newton descent leaves them."""

    def __init__(self, blocks: Mapping[str, Block]) -> None:
        self.blocks = dict(blocks)
        ends = np.cumsum([len(block.mean) for block in blocks.values()])
        self.at = {
            name: slice(end - len(block.mean), end)
            for (name, block), end in zip(blocks.items(), ends, strict=True)
        }
        self.mean = np.concatenate([block.mean for block in blocks.values()])
        self.values = self.mean.copy()
        self.chosen = {name: len(block.options) - 1 for name, block in blocks.items()}
        self.covariance = np.zeros((len(self.mean),) * 2)
        self.parameters = 0.0
        """How many of the unknowns the data, and not the priors, have set."""
        self._normal, self._pull = self.covariance, self.mean

    def descend(
        self,
        residual: Callable[[Floats], Floats],
        slopes: Callable[[Floats], Floats],
    ) -> None:
        """Go to the most probable values. ``slopes`` are the model's, over each datum's sigma."""
        root = self._root(self.chosen)
        inverse = linalg.inv(root)

        def cost(values: Floats, misfit: Floats) -> float:
            return float(misfit @ misfit + np.sum((inverse @ (values - self.mean)) ** 2))

        misfit = residual(self.values)
        for _ in range(_STEPS):
            jacobian = slopes(self.values)
            self._normal = jacobian.T @ jacobian
            self._pull = jacobian.T @ misfit + self._normal @ (self.values - self.mean)
            scaled = linalg.inv(np.eye(len(root)) + root.T @ self._normal @ root)
            self.covariance = root @ scaled @ root.T
            self.parameters = len(root) - float(np.trace(scaled))
            step = self.mean + self.covariance @ self._pull - self.values
            before = cost(self.values, misfit)
            for share in 0.3 ** np.arange(6):
                values = self.values + share * step
                if (gain := before - cost(values, trial := residual(values))) > 0:
                    self.values, misfit = values, trial
                    break
            if not gain > 0.02:
                return

    def choose_priors(self) -> None:
        """Take, block by block, the option under which the data are most probable."""
        self.chosen = dict.fromkeys(self.blocks, 0) | {
            name: self._best(name, self.chosen) for name in self.blocks
        }
        for _ in range(2):
            for name in self.blocks:
                self.chosen[name] = self._best(name, self.chosen)

    def sigma(self, name: str) -> Floats:
        return np.sqrt(np.diag(self.covariance)[self.at[name]])

    def _best(self, name: str, chosen: Mapping[str, int]) -> int:
        options = self.blocks[name].options
        if len(options) == 1:
            return 0
        odds = [self._evidence({**chosen, name: n}) - o.cost for n, o in enumerate(options)]
        return int(np.argmax(odds))

    def _evidence(self, chosen: Mapping[str, int]) -> float:
        root = self._root(chosen)
        factor = np.linalg.cholesky(np.eye(len(root)) + root.T @ self._normal @ root)
        explained = linalg.solve_triangular(factor, root.T @ self._pull, lower=True)
        return float(explained @ explained / 2 - np.log(np.diag(factor)).sum())

    def _root(self, chosen: Mapping[str, int]) -> Floats:
        roots = [block.options[chosen[name]].root for name, block in self.blocks.items()]
        return np.asarray(linalg.block_diag(*roots))
