"""Convolution by Fourier transform, for stencils too wide to apply tap by tap."""

import math

import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.engine.migration import Migration

# Far above the transform's round-off, as a share of its largest input.
ROUND_OFF = 1e-11


class Fourier:
    def __init__(self, moves: Migration) -> None:
        from scipy import fft

        self._shape = (moves.rows, moves.columns)
        rows, columns = _padded_shape(moves)
        if not moves.wraps:
            rows, columns = fft.next_fast_len(rows), fft.next_fast_len(columns, real=True)
        self._padded = (rows, columns)
        self._band_rows = [np.flatnonzero(moves.bands == b) for b in range(len(moves.weights))]
        images = np.zeros((len(moves.weights), rows, columns))
        images[:, moves.down % rows, moves.right % columns] = moves.weights
        self._spectra = fft.rfft2(images)

    def spread(self, values: Floats) -> Floats:
        """For each y, the sum over x of values[x] w(x, y)."""
        grid = values.reshape(self._shape)
        total = 0
        for rows, spectrum in zip(self._band_rows, self._spectra, strict=True):
            band = np.zeros_like(grid)
            band[rows] = grid[rows]
            total = total + self._forward(band) * spectrum
        return np.maximum(self._inverse(total), 0.0).ravel()

    def sum_over_targets(self, values: Floats) -> Floats:
        """For each x, the sum over y of w(x, y) values[y]."""
        transformed = self._forward(values.reshape(self._shape))
        totals = np.zeros(self._shape)
        for rows, spectrum in zip(self._band_rows, self._spectra, strict=True):
            totals[rows] = self._inverse(transformed * spectrum.conj())[rows]
        return np.where(totals > ROUND_OFF * totals.max(), totals, 0.0).ravel()

    # One axis at a time, to skip the rows that are only padding.
    def _forward(self, grid: Floats) -> Floats:
        from scipy import fft

        return fft.fft(fft.rfft(grid, self._padded[1]), self._padded[0], axis=0, overwrite_x=True)

    def _inverse(self, spectrum: object) -> Floats:
        from scipy import fft

        rows = fft.ifft(spectrum, axis=0, overwrite_x=True)[: self._shape[0]]
        return fft.irfft(rows, self._padded[1])[:, : self._shape[1]]


def _padded_shape(m: Migration) -> tuple[int, int]:
    if m.wraps:
        return m.rows, m.columns
    return m.rows + m.reach, m.columns + int(np.abs(m.right).max(initial=0))


def fourier_if_faster(moves: Migration) -> Fourier | None:
    if moves.shifts.size != 1:
        return None
    # Rough nanoseconds a generation. Either way gives the same means, to rounding.
    direct = moves.down.size * moves.rows * (8 + 0.15 * moves.columns)
    transformed = (len(moves.weights) + 1) * (30_000 + 5 * math.prod(_padded_shape(moves)))
    return Fourier(moves) if transformed < direct else None
