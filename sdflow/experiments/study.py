"""A study: a model, a design, and the noise of each run."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdflow.engine import LARGEST_SEED, Request, Run, as_mapping, labels_of, read_request, select, simulate
from sdflow.errors import Fault, ModelError, SdflowError, warn
from sdflow.experiments.design.samplers import Design, run_seeds, seed_or_new
from sdflow.experiments.execution.job import Job
from sdflow.experiments.execution.workers import Workers
from sdflow.expr.names import fold
from sdflow.spec import Model, Outputs, Params, Spec, spec_of
from sdflow.support.files import PathLike
from sdflow.version import __version__

_NOISE_SEED = "noise seed"
_ONE_THREAD = Workers(1)


@dataclass(frozen=True)
class Study:
    job: Job
    design: Design
    seed: int
    noise: str
    values: np.ndarray
    """Of the job's inputs, over (input, run). The design may also have the noise seed."""
    seeds: np.ndarray | None
    """None if the model has no noise."""
    version: str = __version__
    """Of the sdflow that began it."""
    model_hash: str | None = None
    """The model's fingerprint by that sdflow, if this one takes another."""

    def inputs(self, runs: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray | None]:
        return self.values[:, runs], None if self.seeds is None else self.seeds[runs]

    def repeat(self, run: int, outputs: Outputs | None = None) -> Run:
        row = dict(zip(self.job.labels, self.values[:, run].tolist(), strict=True))
        seed = 0 if self.seeds is None else int(self.seeds[run])
        return simulate(replace(changed(self.job.request, row), seed=seed), outputs)


def changed(request: Request, values: Mapping[str, Any]) -> Request:
    """Later entries win, so these values go after the request's own."""
    return replace(
        request, params={k: v for k, v in request.params.items() if k not in values} | dict(values)
    )


@dataclass(frozen=True)
class Setting:
    """What all the runs of a study or a search share."""

    request: Request
    workers: Workers = _ONE_THREAD
    seed: int = 0

    @classmethod
    def of(cls, model: Model, params: Params | None, options: Mapping[str, Any]) -> Setting:
        """Without a seed among the `options`, one is drawn."""
        spec, rest = spec_of(model), dict(options)
        workers, seed = Workers.take_from(rest), seed_or_new(rest.pop("seed", None))
        # A copy, since runs may be repeated long after the user has changed a series.
        return cls(read_request(spec, copy.deepcopy(as_mapping(spec, params)), rest), workers, seed)

    @property
    def spec(self) -> Spec:
        return self.request.spec

    def base(self, labels: Sequence[str], varied: Mapping[str, np.ndarray]) -> np.ndarray:
        """The values, over (input, run), that the model gives these inputs while others are `varied`."""
        self._checked([*labels, *varied])
        runs = max(map(len, varied.values()), default=1)
        found, known = np.zeros((len(labels), runs)), [label for label in labels if not self._is_seed(label)]
        if not known:
            return found
        if all(select(self.spec, label).variable.kind == "parameter" for label in known):
            varied = {}  # nothing can change a constant
        causes = {label: row for label, row in varied.items() if not self._is_seed(label)}
        values = np.array([*causes.values()]) if causes else np.empty((0, 1))
        job = Job(self.request, tuple(causes), tuple(values[:, 0]), tuple(known))
        out = np.empty((2, job.columns.count, values.shape[1]))
        _ONE_THREAD.fill(job, values, None, out, _first_and_range)
        for label in known:
            variable, columns, _ = job.columns.find(label)
            firsts, ranges = out[:, columns[columns >= 0]]
            moves = variable.kind != "stock" and ranges.any()
            if moves or (firsts != firsts[0]).any():
                raise SdflowError(
                    f"'{label}' has no single value to keep while the other inputs vary, since it changes"
                    f" {'over time' if moves else 'from element to element'}"
                )
            found[list(labels).index(label)] = firsts[0]
        return found

    def study(self, design: Design, outputs: Outputs | PathLike | None, noise: str) -> Study:
        if noise not in ("independent", "common"):
            raise SdflowError(f"noise must be 'independent' or 'common', not {noise!r}")
        design = replace(design, labels=self._checked(design.labels, design.file))
        is_seed = np.array([self._is_seed(label) for label in design.labels], dtype=bool)
        labels = tuple(label for label in design.labels if not self._is_seed(label))
        values = design.values[~is_seed] if is_seed.any() else design.values
        self._warn_of_bounds(labels, values)
        job, seed = (
            Job(self.request, labels, tuple(values[:, 0].tolist()), output_labels(self.spec, outputs)),
            self.seed,
        )
        if not job.columns.count:
            raise SdflowError("there is nothing to save; name at least one output")
        seeds = None
        if is_seed.any():
            row = design.values[int(is_seed.argmax())]
            if not job.batches.is_random:
                raise SdflowError("the model has no random functions, so its noise seed cannot be varied")
            if row.min() < 0 or row.max() > LARGEST_SEED:
                raise SdflowError("a noise seed must be from 0 to 2**53 - 1")
            seeds = np.floor(row, out=row).astype(np.int64)
        elif job.batches.is_random:
            is_own = noise == "independent" and _NOISE_SEED not in map(fold, labels)
            seeds = run_seeds(seed, design.runs) if is_own else np.full(design.runs, seed)
        return Study(job, design, seed, noise, values, seeds)

    def _is_seed(self, label: str) -> bool:
        return fold(label) == _NOISE_SEED and not self.spec.find(label)

    def _checked(self, labels: Iterable[str], file: str | None = None) -> tuple[str, ...]:
        """The labels, if each names something that no other does."""
        labels, faults = tuple(labels), []
        taken: dict[tuple[str, int], str] = {}
        for label in labels:
            try:
                target = None if self._is_seed(label) else select(self.spec, label)
            except ModelError as error:
                faults.append(Fault(f"cannot vary '{label}': {error}", file=file))
                continue
            name, places = (target.variable.name, target.places.ravel().tolist()) if target else ("", [0])
            if other := next((taken[name, place] for place in places if (name, place) in taken), None):
                faults.append(Fault(f"'{other}' and '{label}' vary the same thing", file=file))
            taken.update({(name, place): label for place in places})
        if faults:
            raise ModelError(faults)
        return labels

    def _warn_of_bounds(self, labels: Sequence[str], values: np.ndarray) -> None:
        for label, row in zip(labels, values, strict=True):
            variable = select(self.spec, label).variable
            if variable.bounds != (None, None) and (
                complaint := variable.outside_bounds([row.min(), row.max()])
            ):
                warn(f"'{label}': {complaint}")


def _first_and_range(block: np.ndarray) -> np.ndarray:
    return np.stack([block[:, 0], np.ptp(block, axis=1)])


def output_labels(spec: Spec, outputs: Any) -> tuple[str, ...] | None:
    if outputs is None:
        return None
    is_file = isinstance(outputs, str) and outputs.lower().endswith(".lst") and not spec.find(outputs)
    if is_file or isinstance(outputs, os.PathLike):
        from sdflow.formats.vensim.sensitivity import read_save_list

        return tuple(read_save_list(outputs, spec))
    return labels_of(outputs)
