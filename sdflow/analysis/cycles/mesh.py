"""A periodic function on (0, 1] as a polynomial on each interval, held by its values at Radau's nodes.

Gauss's nodes are usual, but with them the fastest decay in a stiff model has a multiplier near 1.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

DEGREE = 5
_FEWEST, MOST_INTERVALS = 12, 600
_TOLERANCE = 2e-4  # of each polynomial's highest term, which leaves errors of about 1e-8

NODES = (1 + legendre.legroots([*[0] * (DEGREE - 1), -1, 1]).real) / 2  # NumPy 2.5 gives them as complex
_POWERS = np.arange(DEGREE + 1)
_COEFFICIENTS = np.linalg.inv(np.append(0, NODES)[:, None] ** _POWERS)
SLOPES = (_POWERS * NODES[:, None] ** (_POWERS - 1)) @ _COEFFICIENTS
"""From the values at an interval's start and nodes to the derivatives at its nodes."""
_WEIGHTS = np.linalg.inv(SLOPES[:, 1:])[-1]


class Mesh:
    """Values on it are over (interval, node, coordinate). An interval starts at the last node before it."""

    def __init__(self, edges: np.ndarray | None = None) -> None:
        self.edges = np.linspace(0, 1, _FEWEST + 1) if edges is None else edges
        self.widths = np.diff(self.edges)
        self.weights = self.widths[:, None] * _WEIGHTS
        """For integrals."""

    def times(self, shares: np.ndarray = NODES) -> np.ndarray:
        return self.edges[:-1, None] + self.widths[:, None] * shares

    def at(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        place = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.widths) - 1)
        shares = (times - self.edges[place]) / self.widths[place]
        return np.asarray(
            ((shares[..., None, None] ** _POWERS @ _COEFFICIENTS) @ with_starts(values)[place])[..., 0, :]
        )

    def refined(self, values: np.ndarray, sizes: np.ndarray, least: np.ndarray) -> Mesh:
        """One that spreads the error evenly, with at `least` so many parts of each interval; or itself."""
        highest = np.abs(_COEFFICIENTS[-1] @ with_starts(values) / sizes).max(axis=1)
        needed = (highest / _TOLERANCE) ** (1 / DEGREE)
        needed = np.maximum(needed, (np.roll(needed, 1) + np.roll(needed, -1)) / 2.5)
        needed = np.maximum(needed, np.maximum(least, self.widths * _FEWEST))
        count = min(int(needed.sum() * 1.15) + 1, MOST_INTERVALS)
        if needed.max() < 1.25 and len(needed) < 1.5 * count:
            return self
        totals = np.append(0, needed.cumsum())
        return Mesh(np.interp(np.linspace(0, totals[-1], count + 1), totals, self.edges))


def with_starts(values: np.ndarray) -> np.ndarray:
    return np.concatenate([np.roll(values[:, -1:], 1, axis=0), values], axis=1)
