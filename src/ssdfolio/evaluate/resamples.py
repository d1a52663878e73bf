"""Draws of the circular block bootstrap, held so that every resample's mean is one matrix product."""

import math
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Matrix, Vector

DRAWS = 1999  # a p-value near 0.05 is then good to 0.005, and 5% of DRAWS + 1 is a whole number


def block_length(days: int) -> int:
    """Half the square root of the days: a month for seven years. Volatility clusters outlast shorter blocks."""
    return math.ceil(math.sqrt(days) / 2)


@dataclass(frozen=True)
class Resamples:
    """Runs of consecutive days, drawn with replacement. All series share them, which keeps their correlation."""

    shares: Matrix  # (draws, days), the share of a resample's blocks that start on each day

    @classmethod
    def draw(cls, days: int, seed: int, draws: int = DRAWS) -> "Resamples":
        from arch.bootstrap import CircularBlockBootstrap

        block = block_length(days)
        bootstrap = CircularBlockBootstrap(block, np.arange(days), seed=seed)
        starts = [bootstrap.update_indices()[::block] for _ in range(draws)]
        return cls(np.array([np.bincount(first, minlength=days) / len(first) for first in starts]))

    def means(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """The means of (days, series) `values`, and their variances. Row 0 is the sample, the rest are resamples."""
        blocks = self._block_deviations(values)
        shifts = self._average(blocks)
        return values.mean(axis=0) + shifts, np.maximum(self._average(blocks**2) - shifts**2, 0) / self._blocks

    def joint_means(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """As `means`, with a (series, series) covariance matrix for each row in place of the variances."""
        blocks = self._block_deviations(values)
        shifts, series = self._average(blocks), values.shape[1]
        products = self._average(np.einsum("di,dj->dij", blocks, blocks).reshape(len(blocks), -1))
        covariances = products.reshape(-1, series, series) - np.einsum("ri,rj->rij", shifts, shifts)
        return values.mean(axis=0) + shifts, covariances / self._blocks

    @property
    def _blocks(self) -> int:
        days = self.shares.shape[1]
        return math.ceil(days / block_length(days))

    def _average(self, blocks: Matrix) -> Matrix:
        return np.vstack([blocks.mean(axis=0), self.shares @ blocks])

    @staticmethod
    def _block_deviations(values: Matrix) -> Matrix:
        """The mean of the block that starts on each day, less the mean of all days."""
        block, deviations = block_length(len(values)), values - values.mean(axis=0)
        sums = np.cumsum(np.vstack([np.zeros(values.shape[1]), deviations, deviations[: block - 1]]), axis=0)
        return np.asarray((sums[block:] - sums[:-block]) / block)


def p_value(statistic: float, draws: Vector) -> float:
    """The share of draws at least as large. The sample counts as one, so it is never 0."""
    return float((1 + (draws >= statistic).sum()) / (1 + len(draws)))
