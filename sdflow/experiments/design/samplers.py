"""Designs: which values of the inputs each run gets."""

from __future__ import annotations

import math
import numbers
import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from sdflow.engine import LARGEST_SEED, label_of
from sdflow.errors import SdflowError
from sdflow.experiments.design.distributions import Distribution, Uniform, as_distribution, as_numbers
from sdflow.expr.names import did_you_mean, fold
from sdflow.spec import Spec
from sdflow.support import limits
from sdflow.support.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike
    from scipy.stats._distn_infrastructure import rv_frozen

SAMPLERS = ("lhs", "random", "sobol", "grid", "one-at-a-time")
_ALIASES = {"latin hypercube": "lhs", "one at a time": "one-at-a-time", "oat": "one-at-a-time"}
_EDGE = 2.0**-53  # the quantiles at 0 and 1 may be infinite
_TYPICAL = (0.05, 0.95)

Vary: TypeAlias = Mapping[Any, "Distribution | tuple[float, float] | rv_frozen"]
"""By `Name`: one of our distributions, a (low, high) pair, or a frozen distribution of SciPy's."""

Listed: TypeAlias = "Mapping[Any, ArrayLike] | pd.DataFrame | Iterable[Mapping[Any, float]] | PathLike"
"""Lists of values by `Name`; or a row for each run, in a DataFrame, a list of dicts or a table file."""

Base = Callable[[Sequence[str], Mapping[str, np.ndarray]], np.ndarray]
"""Gives the values, over (input, run), that the model gives some inputs while others are varied."""


@dataclass(frozen=True)
class Design:
    labels: tuple[str, ...]
    values: np.ndarray
    """Over (input, run)."""
    sampler: str
    distributions: Mapping[str, Distribution] = field(default_factory=dict)
    file: str | None = None
    """The table that listed the runs."""

    @property
    def runs(self) -> int:
        return self.values.shape[1]

    def ends(self) -> np.ndarray:
        """A low and a high value of each input: the 5th and 95th percentile, or the extremes of a list."""
        return np.array(
            [
                self.distributions[label].quantile(_TYPICAL)
                if label in self.distributions
                else (row.min(), row.max())
                for label, row in zip(self.labels, self.values, strict=True)
            ]
        )


def whole_number(name: str, value: Any, least: int = 1, most: int = LARGEST_SEED) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not least <= float(value) <= most
        or value % 1
    ):
        raise SdflowError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(float(value))


def share(name: str, value: Any, ends: bool = False) -> float:
    if not (isinstance(value, numbers.Real) and (0 < float(value) < 1 or (ends and value in (0, 1)))):
        raise SdflowError(f"{name} is a share between 0 and 1, such as 0.95, not {value!r}")
    return float(value)


def seed_or_new(seed: Any) -> int:
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, least=0)


def run_seeds(seed: int, runs: int) -> np.ndarray:
    """A seed for each run's noise, from the study's seed and the run's number (by SplitMix64)."""

    def mixed(z: np.ndarray) -> np.ndarray:
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9
        z = (z ^ z >> 27) * 0x94D049BB133111EB
        return z ^ z >> 31

    steps = np.arange(1, runs + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15
    return (mixed(mixed(np.array([seed], dtype=np.uint64)) + steps) >> 11).astype(np.int64)


def read_distributions(vary: Any) -> dict[str, Distribution]:
    if not isinstance(vary, Mapping):
        raise SdflowError(f"the inputs to vary must be a dict of distributions by name, not {vary!r:.60}")
    return {label_of(key): as_distribution(label_of(key), given) for key, given in vary.items()}


def sampler_named(sampler: Any) -> str:
    name = fold(str(sampler).replace("-", " "))
    if _ALIASES.get(name, name) not in SAMPLERS:
        raise SdflowError(f"there is no sampler '{sampler}'; choose one of {', '.join(SAMPLERS)}")
    return _ALIASES.get(name, name)


def sampled(vary: Mapping[str, Distribution], runs: int, sampler: str, seed: int, base: Base) -> Design:
    name, runs = sampler_named(sampler), whole_number("runs", runs)
    check_size(len(vary), runs)
    if name in ("grid", "one-at-a-time") and vary:
        count = int(runs ** (1 / len(vary)) + 1e-9) if name == "grid" else runs // len(vary)
        if count < 2:
            raise SdflowError(f"{runs} runs are too few to give each of {len(vary)} inputs two values")
        levels = {label: _evenly(distribution, count) for label, distribution in vary.items()}
        values = (grid(levels) if name == "grid" else one_at_a_time(levels, base)).values
    else:
        values = _shares(name, len(vary), runs, seed)
        for row, distribution in zip(values, vary.values(), strict=True):
            row[:] = distribution.quantile(row)
    return Design(tuple(vary), values, name, vary)


def _evenly(distribution: Distribution, count: int) -> np.ndarray:
    """The middles of equally likely parts; for a uniform distribution, from one end to the other."""
    spans = isinstance(distribution, Uniform) and count > 1
    return distribution.quantile(np.linspace(0, 1, count) if spans else (np.arange(count) + 0.5) / count)


def _shares(sampler: str, inputs: int, runs: int, seed: int) -> np.ndarray:
    shares = _empty(inputs, runs)
    if sampler == "sobol" and inputs:
        from scipy.stats import qmc

        with warnings.catch_warnings(action="ignore"):  # that powers of two are best
            shares[:] = qmc.Sobol(inputs, bits=52, rng=seed).random(runs).T
    else:
        for place, row in enumerate(shares):
            generator = np.random.default_rng([seed, place])
            generator.random(out=row)
            if sampler == "lhs":
                row += generator.permutation(runs)
                row /= runs
    return np.clip(shares, _EDGE, 1 - _EDGE, out=shares)


def check_size(inputs: int, runs: int) -> None:
    if max(inputs, 4) * runs > limits.RESULT_VALUES:
        raise SdflowError(
            f"{runs:,} runs of {inputs} inputs pass the limit of {limits.RESULT_VALUES:,} values in a design"
        )


def _empty(inputs: int, runs: int) -> np.ndarray:
    check_size(inputs, runs)
    return np.empty((inputs, runs))


def crossed(designs: Sequence[Design], sampler: str) -> Design:
    """Every run of each design with every run of the others. The last changes fastest."""
    labels = tuple(label for design in designs for label in design.labels)
    total = inner = math.prod(design.runs for design in designs)
    values = _empty(len(labels), total)
    rows = iter(values)
    for design in designs:
        inner //= design.runs
        for own in design.values:
            next(rows).reshape(-1, design.runs, inner)[:] = own[:, None]
    return Design(labels, values, sampler)


def grid(levels: Mapping[str, np.ndarray]) -> Design:
    return crossed([Design((label,), row[None], "grid") for label, row in levels.items()], "grid")


def one_at_a_time(levels: Mapping[str, np.ndarray], base: Base) -> Design:
    values, first = _empty(len(levels), sum(map(len, levels.values()))), 0
    for place, (label, own) in enumerate(levels.items()):
        others = base([other for other in levels if other != label], {label: own})
        values[:, first : first + len(own)] = np.insert(others, place, own, axis=0)
        first += len(own)
    return Design(tuple(levels), values, "one-at-a-time")


def listed(spec: Spec, given: Any, separately: bool, base: Base) -> Design:
    """A dict of lists makes a grid. A DataFrame, a list of dicts or a file gives the runs row by row."""
    columns = _columns(spec, given)
    levels = {}
    for key, values in columns.items():
        label = label_of(key)
        if isinstance(values, Distribution):
            raise SdflowError(
                f"'{label}': sd.sweep takes lists of values; sd.sensitivity takes distributions"
            )
        if label in levels:
            raise SdflowError(f"'{label}' is varied twice")
        levels[label] = row = np.atleast_1d(as_numbers(values, f"the values of '{label}'"))
        if row.ndim > 1 or not len(row):
            raise SdflowError(f"'{label}' needs a flat list of one or more values")
    if not levels:
        raise SdflowError("there is nothing to vary")
    if separately:
        return one_at_a_time(levels, base)
    if isinstance(given, Mapping):
        return grid(levels)
    file = str(given) if isinstance(given, str | os.PathLike) else None
    return Design(tuple(levels), np.array([*levels.values()]), "rows", file=file)


def _columns(spec: Spec, given: Any) -> Any:
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        from sdflow.formats.tables import Wanted, read_rows

        table = given if isinstance(given, str | os.PathLike) else given.rename(columns=label_of)
        return read_rows(table, spec.encoding, Wanted.by(spec))
    if isinstance(given, Mapping):
        return given
    rows = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(row, Mapping) for row in rows):
        raise SdflowError(
            f"a sweep takes a dict of lists, a DataFrame, a list of dicts or a file, not {given!r:.60}"
        )
    for number, row in enumerate(rows):
        for key in row.keys() ^ rows[0].keys():
            hint = did_you_mean(label_of(key), [label_of(other) for other in rows[0].keys() - {key}])
            raise SdflowError(f"rows 0 and {number} do not both give '{label_of(key)}'{hint}")
    return {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}
