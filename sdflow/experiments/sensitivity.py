"""Sensitivity studies, sweeps and comparisons of scenarios."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any, Literal, Unpack

from sdflow.engine import RunOptions
from sdflow.errors import ModelError, SdflowError, warn
from sdflow.experiments.design import samplers
from sdflow.experiments.design.control import ControlledDesign
from sdflow.experiments.design.samplers import Design, Listed, Vary
from sdflow.experiments.ensemble.ensemble import Ensemble
from sdflow.experiments.ensemble.sources import Source, perform
from sdflow.experiments.execution.workers import ScaleOptions
from sdflow.experiments.study import Setting
from sdflow.expr.names import refuse_unknown_options
from sdflow.spec import Model, Outputs, Params, spec_of
from sdflow.support.files import PathLike

Noise = Literal["independent", "common"]
_DEFAULT_RUNS = 200


class StudyOptions(RunOptions, ScaleOptions, total=False):
    store: PathLike | None


def sensitivity(
    model: Model,
    vary: Vary | PathLike | None = None,
    runs: int | None = None,
    sampler: str | None = None,
    *,
    outputs: Outputs | PathLike | None = None,
    params: Params | None = None,
    noise: Noise | None = None,
    **options: Unpack[StudyOptions],
) -> Ensemble:
    """Run a model many times, with inputs drawn from distributions.

    Parameters
    ----------
    model : Model
    vary : dict or path
        A distribution for each input: a constant, an element such as "rate[a]", a stock's initial value, or
        any other variable, which is then held at the value. An array's name gives all its elements one value.
        No input may change the time settings. Or a Vensim .vsc file, which also sets the defaults below.
    runs : int
        200 by default.
    sampler : {"lhs", "random", "sobol", "grid", "one-at-a-time"}
        "lhs", the default, gives each input one run in each of `runs` equally likely intervals. "random"
        extends a smaller study of the same seed. "sobol" is scrambled, and most even for a power of two.
        "grid" is the largest with equal sides and at most `runs` runs. "one-at-a-time" shares the runs out
        among the inputs, with the others as in the model. The levels of these two span a uniform or
        log-uniform distribution from end to end, and are otherwise the middles of equally likely intervals.
    outputs : name, list or path, optional
        The variables to keep, by default all; or a Vensim .lst file.
    params : dict or path, optional
        Changes for all runs.
    noise : {"independent", "common"}
        Whether random functions differ from run to run, as they do by default.
    **options
        Those of `Model.run`; `workers`, `executor`, `memory`, `chunk_size` and `progress`; and `store`, a
        NetCDF file to stream to and to resume from. `seed` fixes the design and the noise; without it one is
        drawn, and kept as `ensemble.seed`.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> m = sd.example("budworm")
    >>> ens = sd.sensitivity(m, {"K2": sd.Uniform(0.8, 4.5)}, runs=50, outputs="insects", stop=10)
    >>> ens["insects"].shape
    (50, 321)
    """
    if isinstance(vary, str | os.PathLike):
        controlled = ControlledDesign(vary, spec_of(model), runs, sampler)
        if options.get("seed") is None:
            options["seed"] = controlled.seed
        setting = read_setting(model, params, options)
        return conduct(
            setting,
            controlled.design(setting.seed, setting.base),
            outputs,
            noise or "common",
            options.get("store"),
        )
    distributions, setting = (
        samplers.read_distributions({} if vary is None else vary),
        read_setting(model, params, options),
    )
    design = samplers.sampled(
        distributions, _DEFAULT_RUNS if runs is None else runs, sampler or "lhs", setting.seed, setting.base
    )
    return conduct(setting, design, outputs, noise or "independent", options.get("store"))


def sweep(
    model: Model,
    values: Listed,
    outputs: Outputs | PathLike | None = None,
    *,
    one_at_a_time: bool = False,
    params: Params | None = None,
    noise: Noise = "common",
    **options: Unpack[StudyOptions],
) -> Ensemble:
    """Run a model with listed values of its inputs.

    Parameters
    ----------
    model, outputs, params, **options
        As in `sensitivity`.
    values : dict of lists, DataFrame, list of dicts or path
        A dict of lists gives every combination, the last input changing fastest. The others give a run for
        each row; a file is a CSV, tab or workbook table.
    one_at_a_time : bool
        Take each list in turn, while the other inputs keep the model's values.
    noise : {"common", "independent"}
        By default all runs have the noise of a plain `Model.run`.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> len(sd.sweep(sd.example("budworm"), {"K1": [0.2, 0.4], "K2": [1, 2, 3]}, "insects", stop=10))
    6
    """
    setting = read_setting(model, params, {"seed": 0, **options} if noise == "common" else options)
    design = samplers.listed(setting.spec, values, one_at_a_time, setting.base)
    return conduct(setting, design, outputs, noise, options.get("store"))


def read_setting(model: Model, params: Params | None, options: Mapping[str, Any]) -> Setting:
    """A study that is resumed keeps its seed."""
    refuse_unknown_options(options, StudyOptions.__annotations__, ["outputs", "params", "noise"])
    rest = dict(options)
    if (path := rest.pop("store", None)) is not None and rest.get("seed") is None:
        from sdflow.experiments.ensemble.store import recorded_seed

        rest["seed"] = recorded_seed(path)
    return Setting.of(model, params, rest)


def conduct(
    setting: Setting, design: Design, outputs: Outputs | PathLike | None, noise: str, store: PathLike | None
) -> Ensemble:
    study = setting.study(design, outputs, noise)
    if not study.design.labels and study.seeds is None:
        raise SdflowError(
            "there is nothing to vary: the model has no random functions, so name inputs in vary (--vary)"
        )
    if store is None:
        source = perform(study, setting.workers)
    else:
        from sdflow.experiments.ensemble.store import stream

        source = stream(study, setting.workers, store)
    if source.diverged.any():
        _warn_of_divergence(source)
    return Ensemble(source)


def _warn_of_divergence(source: Source) -> None:
    study, first = source.study, int(source.diverged.argmax())
    try:
        with warnings.catch_warnings(action="ignore"):
            cause = str(study.repeat(first, study.job.outputs).divergence)
    except ModelError as error:
        cause = str(error)
    inputs = zip(study.design.labels[:5], study.design.values[:, first], strict=False)
    values = ", ".join(f"{label} = {value:.6g}" for label, value in inputs)
    warn(
        f"{source.diverged.sum():,} of {len(source.diverged):,} runs diverged, and are left out of"
        f" bands and statistics. In run {first}{f' ({values})' * bool(values)}, {cause}"
    )
