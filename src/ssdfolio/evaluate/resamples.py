"""Draws of the circular block bootstrap, held so that every resample's mean is one matrix product."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ssdfolio.arrays import Matrix, Vector

DRAWS = 1999  # a p-value near 0.05 is then good to 0.005, and 5% of DRAWS + 1 is a whole number


def short_block(days: int) -> int:
    """For means and Sharpe ratios: half the square root of the days, which is a month for seven years."""
    return math.ceil(math.sqrt(days) / 2)


def long_block(days: int) -> int:
    """For tails, which inherit the long memory of volatility: four times the square root, in 7 blocks or more.

    On GARCH returns of persistence 0.98, short blocks reject true dominance 12% of the time at the 5% level.
    """
    return math.ceil(days / max(7, round(math.sqrt(days) / 4)))


@dataclass(frozen=True)
class Resamples:
    """Runs of consecutive days, drawn with replacement. All series share them, which keeps their correlation."""

    block: int  # days in a block
    blocks: int  # blocks in a resample
    shares: sparse.csr_array  # (draws, days), the share of a resample's blocks that start on each day

    @classmethod
    def draw(cls, days: int, block: int, seed: int, draws: int = DRAWS) -> "Resamples":
        from arch.bootstrap import CircularBlockBootstrap

        bootstrap = CircularBlockBootstrap(block, np.arange(days), seed=seed)
        starts = np.array([bootstrap.update_indices()[::block].copy() for _ in range(draws)])
        blocks = starts.shape[1]
        entries = np.full(starts.size, 1 / blocks), starts.ravel(), blocks * np.arange(draws + 1)
        return cls(block, blocks, sparse.csr_array(entries, shape=(draws, days)))

    def means(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """The means of (days, series) `values`, and their variances. Row 0 is the sample, the rest are resamples."""
        moves = self._block_deviations(values)
        shifts = self._average(moves)
        return values.mean(axis=0) + shifts, np.maximum(self._average(moves**2) - shifts**2, 0) / self.blocks

    def joint_means(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """As `means`, with a (series, series) covariance matrix for each row in place of the variances."""
        moves = self._block_deviations(values)
        shifts, series = self._average(moves), values.shape[1]
        products = self._average(np.einsum("di,dj->dij", moves, moves).reshape(len(moves), -1))
        covariances = products.reshape(-1, series, series) - np.einsum("ri,rj->rij", shifts, shifts)
        return values.mean(axis=0) + shifts, covariances / self.blocks

    def _average(self, by_block: Matrix) -> Matrix:
        return np.vstack([by_block.mean(axis=0), self.shares @ by_block])

    def _block_deviations(self, values: Matrix) -> Matrix:
        """The mean of the block that starts on each day, less the mean of all days."""
        block, deviations = self.block, values - values.mean(axis=0)
        sums = np.cumsum(np.vstack([np.zeros(values.shape[1]), deviations, deviations[: block - 1]]), axis=0)
        return np.asarray((sums[block:] - sums[:-block]) / block)


def p_value(statistic: float, draws: Vector) -> float:
    """The share of draws at least as large. The sample counts as one, so it is never 0."""
    return float((1 + (draws >= statistic).sum()) / (1 + len(draws)))
