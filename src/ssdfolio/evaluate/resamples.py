"""Draws of the circular block bootstrap, held so that every resample's mean is one matrix product."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ssdfolio.arrays import Matrix, Vector
from ssdfolio.market.frequency import DAILY, Frequency

DRAWS = 1999  # a p-value near 0.05 is then good to 0.005, and 5% of DRAWS + 1 is a whole number
BATCH_ENTRIES = 200_000  # of the covariance matrices that are worked on at once, which then stay in the cache
FEWEST_BLOCKS = 7
HORIZONS_IN_A_BLOCK = 6  # blocks cut through overlapping returns, and this keeps the variance that is lost near 5%


def short_block(rows: int) -> int:
    """Return the block for means and Sharpe ratios: √N / 2, which is a month for seven years of days."""
    return math.ceil(math.sqrt(rows) / 2)


def long_block(rows: int, frequency: Frequency = DAILY) -> int:
    """Return the block for tails, which inherit volatility's long memory: 4√N of N days, in 7 blocks or more.

    That memory is a length of time, so a block of weeks or months lasts as long as one of days. On daily GARCH returns
    of persistence 0.98, short blocks reject true dominance 12% of the time at the 5% level.
    """
    days = rows * DAILY.periods_per_year / frequency.periods_per_year
    return math.ceil(rows / max(FEWEST_BLOCKS, round(math.sqrt(days) / 4)))


def overlap_block(rows: int, horizon: int) -> int:
    """Return the shortest block for returns of `horizon` rows each, which share rows with their neighbours."""
    return 1 if horizon == 1 else min(HORIZONS_IN_A_BLOCK * horizon, math.ceil(rows / FEWEST_BLOCKS))


@dataclass(frozen=True)
class Resamples:
    """Runs of consecutive rows, drawn with replacement. All series share them, which keeps their correlation."""

    block: int  # rows in a block
    starts: NDArray[np.int64]  # (draws, blocks), the row on which each block starts
    shares: sparse.csr_array  # (draws, rows), the share of a resample's blocks that start on each row

    @classmethod
    def draw(cls, rows: int, block: int, seed: int, draws: int = DRAWS) -> "Resamples":
        """Draw exactly as arch's `CircularBlockBootstrap` does, which is too slow to import."""
        blocks = math.ceil(rows / block)
        starts = np.random.default_rng(seed).integers(rows, size=(draws, blocks))
        entries = np.full(starts.size, 1 / blocks), starts.flatten(), blocks * np.arange(draws + 1)
        return cls(block, starts, sparse.csr_array(entries, shape=(draws, rows)))

    @property
    def blocks(self) -> int:
        return int(self.starts.shape[1])

    def means(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """Return the means of (rows, series) `values`, and their variances.

        Row 0 is the sample, the rest are resamples.
        """
        moves = self._centred_block_means(values)
        shifts = self._average(moves)
        return values.mean(axis=0) + shifts, np.maximum(self._average(moves**2) - shifts**2, 0) / self.blocks

    def joint_means(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """Do as `means` does, with a (series, series) covariance matrix for each row in place of the variances."""
        means, covariances = zip(*self.joint_batches(values), strict=True)
        return np.concatenate(means), np.concatenate(covariances)

    def joint_batches(self, values: Matrix) -> Iterator[tuple[Matrix, Matrix]]:
        """Yield `joint_means` in batches, to save memory on many series. The first batch is the sample alone."""
        moves, means = self._centred_block_means(values), values.mean(axis=0)
        yield means[None], (moves.T @ moves)[None] / len(moves) / self.blocks
        size = max(1, BATCH_ENTRIES // (len(means) * max(len(means), self.blocks)))
        shifts = self.shares @ moves
        for first in range(0, len(shifts), size):
            drawn, shift = moves.take(self.starts[first : first + size], axis=0), shifts[first : first + size]
            squares = drawn.transpose(0, 2, 1) @ drawn / self.blocks
            yield means + shift, (squares - shift[:, :, None] * shift[:, None, :]) / self.blocks

    def _average(self, by_block: Matrix) -> Matrix:
        return np.vstack([by_block.mean(axis=0), self.shares @ by_block])

    def _centred_block_means(self, values: Matrix) -> Matrix:
        """Return the mean of the block that starts on each row, less the mean of all rows."""
        block, centred = self.block, values - values.mean(axis=0)
        sums = np.cumsum(np.vstack([np.zeros(values.shape[1]), centred, centred[: block - 1]]), axis=0)
        return np.ascontiguousarray((sums[block:] - sums[:-block]) / block)


def p_value(statistic: float, draws: Vector) -> float:
    """Return the share of draws at least as large. The sample counts as one, so it is never 0."""
    return float((1 + (draws >= statistic).sum()) / (1 + len(draws)))
