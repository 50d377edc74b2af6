"""The Model that users hold: a builder, and the front door to everything else."""

from __future__ import annotations

import runpy
import sys
import traceback
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from sdflow.builder.editor import Editor
from sdflow.builder.equations import Equation
from sdflow.engine import RunOptions
from sdflow.errors import Fault, ModelError, SdflowError
from sdflow.exchange.examples import example_file, example_files
from sdflow.expr.names import refuse_unknown_options
from sdflow.formats.export.original import Original
from sdflow.spec import Outputs, Params
from sdflow.support.files import PathLike, as_path, read_bytes

if TYPE_CHECKING:
    import networkx as nx
    from pysd.py_backend.model import Model as PysdModel

    from sdflow.analysis.checks import Findings
    from sdflow.diagram import Diagram, DiagramOptions
    from sdflow.engine import Run
    from sdflow.engine.continuous.ode import ODE
    from sdflow.engine.stepper import Stepper


class Model(Editor):
    """A stock-and-flow model. Faults in it are reported together, when it is first used.

    `m["name"]` is the handle of a variable or dimension, and iterating gives the variables' names.

    Parameters
    ----------
    name, doc
        Its name, and what it is about.
    start, stop, dt
        When a run starts and stops, and its time step.
    method
        With a fixed step, "euler", "rk2", "heun", "rk4", "diff" or "nsfd". With error control, "auto",
        "rk45", "dop853", "rodas" (for stiff models), or SciPy's "lsoda", "radau" or "bdf". With whole
        individuals and chance, "gillespie" or "tau".
    time_unit
        For labels, and for the check of units.
    save_every
        The time between saved results, by default `dt`.

    Examples
    --------
    >>> m = sd.Model("savings", stop=2, time_unit="year")
    >>> balance = m.stock("balance", 100)
    >>> _ = m.flow("interest", m.parameter("rate", 0.1) * balance, target=balance)
    >>> m.run()["balance"].tolist()
    [100.0, 110.0, 121.0]
    """

    def validate(self) -> None:
        """Raise a ModelError that lists every fault which would stop the model from running.

        Examples
        --------
        >>> sd.example("budworm").validate()
        """
        from sdflow.engine.native.cache import system_of

        system_of(self.spec)

    def run(
        self, params: Params | None = None, outputs: Outputs | None = None, **options: Unpack[RunOptions]
    ) -> Run:
        """Simulate the model.

        Parameters
        ----------
        params
            Values for this call only, by name, or the path of a Vensim changes file (`.cin`).

            - `{"K2": 3}` sets a constant. Outside its bounds, it runs with a warning.
            - `{"rate[a]": 3}`, `{"rate": [1, 2]}` or `{"rate": {"a": 3}}` sets elements of an array.
            - `{"insects": 0.5}` sets a stock's initial value.
            - `{"crowding": [(0, 1), (1, 0)]}` replaces the points of a lookup, WITH LOOKUP or graph.
            - `{"predation": 0}` replaces any equation by a number.
            - `{"K2": series}` replaces any variable, even a stock, by a pandas Series over time.
        outputs
            The variables or elements to keep, by default all. What they do not need is not computed.
        start, stop, dt
            In place of the model's own. A run ends at the step nearest to `stop`, and warns if that is off.
        save_every
            Saves the step nearest to each multiple, and the last. Error control can save more often than dt.
        times
            Saves at exactly these times instead. A fixed-step method reaches one between its steps by a
            shorter step, which does not affect the rest of the run.
        method
            One of those that `Model` lists.
        rtol, atol
            The relative and absolute error that error control allows in a step: 1e-8 and 1e-10 by default.
        seed
            Fixes all random functions. The default is 0, so runs repeat.
        scenario
            One of `scenarios`. `params` and the other options go on top of it.
        denominator
            For nsfd, what stands in for the step h: "h", "exp" for exp(h) - 1, or q for (1 - exp(-q h))/q.

        Returns
        -------
        Run
            `run[name]` is a variable over time.

        Examples
        --------
        >>> m = sd.Model(stop=2)
        >>> _ = m.stock("x", 1, rate="-x")
        >>> m.run({"x": 100}, method="auto", times=[0.5, 2])["x"].round(4).tolist()
        [60.6531, 13.5335]
        """
        from sdflow.engine import read_request, simulate

        for name in options.keys() - RunOptions.__annotations__.keys():
            if name in self:
                raise SdflowError(
                    f"'{name}' is not an option; to set the variable, use run({{'{name}': ...}})"
                )
        return simulate(read_request(self.spec, params, options), outputs)

    def stepper(
        self, params: Params | None = None, outputs: Outputs | None = None, **options: Unpack[RunOptions]
    ) -> Stepper:
        """A run that waits at its start, to be advanced, changed and branched.

        Parameters
        ----------
        params, outputs, **options
            As in `run`.

        Examples
        --------
        >>> m = sd.Model(stop=2)
        >>> _ = m.stock("water", 8, rate="-water / 2")
        >>> game = m.stepper()
        >>> _ = game.advance()
        >>> game.time, game["water"]
        (1.0, 4.0)
        """
        from sdflow.engine.stepper import Stepper

        return Stepper(self.spec, params, outputs, **options)

    def to_ode(self, params: Params | None = None, *, scenario: str | None = None) -> ODE:
        """The model as dy/dt = rhs(t, y), for SciPy and for analysis.

        The stocks inside smooths and delays are states too. Events are refused, and so are flows that use
        fixed delays or noise.

        Parameters
        ----------
        params, scenario
            As in `run`.

        Examples
        --------
        >>> m = sd.Model()
        >>> _ = m.stock("water", 8, rate="-water / 2")
        >>> ode = m.to_ode()
        >>> ode.rhs(0, ode.y0).tolist()
        [-4.0]
        """
        from sdflow.engine.continuous.ode import ODE

        return ODE(self.spec, params, scenario=scenario)

    def graph(self) -> nx.DiGraph:
        """The model as a networkx graph, with an edge from each cause to its effect.

        Nodes have a `kind`, and an `equation`, a `value` or an `initial` value. An edge's `kind` is
        "material" or "information". `from_graph` makes a model of it again.

        Examples
        --------
        >>> graph = sd.example("budworm").graph()
        >>> graph.nodes["insect births"]["equation"], graph.edges["insect births", "insects"]["kind"]
        ('R1 * insects', 'material')
        """
        from sdflow.builder.graphs import full_graph

        return full_graph(self.spec)

    def diagram(self, **options: Unpack[DiagramOptions]) -> Diagram:
        """A picture of the model.

        Parameters
        ----------
        **options
            `kind`, `view`, `around`, `depth`, `layout` and `polarity`, which `Diagram` explains.

        Examples
        --------
        >>> m = sd.Model()
        >>> _ = m.flow("drain", "water / 2", source=m.stock("water", 8))
        >>> _ = m.diagram(kind="causal").save("water.svg")
        """
        from sdflow.diagram import Diagram, DiagramOptions

        refuse_unknown_options(options, DiagramOptions.__annotations__)
        return Diagram(self.spec, **options)

    def save(self, path: PathLike, *, links: bool | None = None) -> None:
        """Write the model to a file.

        A model that is saved as the kind of file that it came from is given back in that file's own text,
        with only the edits made in it.

        Parameters
        ----------
        path
            The suffix picks the format: .mdl, .xmile, .stmx, .json, or .py for builder code.
        links
            True keeps the file's links to its datasets, imports and modules' files; False writes all their
            contents in. By default only Vensim's GET XLS, GET DIRECT and GET VDF stay links.

        Examples
        --------
        >>> m = sd.Model()
        >>> _ = m.stock("water", 8, rate="-water / 2")
        >>> m.save("water.mdl")
        >>> sd.load("water.mdl")["water"].value
        8.0
        """
        from sdflow.exchange.save import save_spec

        save_spec(self.spec, as_path(path), self._original(), links)

    def check(self, params: Params | None = None, **options: Unpack[RunOptions]) -> Findings:
        """Look for what is legal but probably wrong, such as units that disagree or too long a step.

        Parameters
        ----------
        params, **options
            As in `run`. That run is the one that is checked.

        Returns
        -------
        Findings
            Empty, and so false, if all is well. A model that cannot run gets findings of the kind "error".

        Examples
        --------
        >>> m = sd.Model()
        >>> _ = m.parameter("price", 40)
        >>> [(finding.kind, finding.variable) for finding in m.check()]
        [('unused', 'price')]
        """
        from sdflow.analysis.checks import check

        return check(self, params, **options)

    def to_pysd(self) -> PysdModel:
        """The same model as a live PySD model, built from its .mdl export.

        It has the variables' names, units and comments, and its own copy of all data. Macros are written out
        as variables. A function that PySD lacks is an error at once. A warning tells of a method other than
        Euler's, and of a dimension or element that is renamed because PySD cannot take its name: `1` becomes
        `element 1`.

        Examples
        --------
        >>> m = sd.Model(stop=2)
        >>> _ = m.stock("water", 8, rate="-water / 2")
        >>> float(m.to_pysd()["water"])
        8.0
        """
        from sdflow.exchange.verify import to_pysd

        return to_pysd(self)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each constant, and of each element of a constant array."""
        from sdflow.spec.constants import constant_values

        return constant_values(self.spec)

    @property
    def scenarios(self) -> list[str]:
        """The names that `run(scenario=...)` takes."""
        return [scenario.name for scenario in self._base.scenarios]

    def __repr__(self) -> str:
        counts = Counter(variable.kind for variable in self._variables() if not variable.hidden)
        words = {"aux": ("auxiliary", "auxiliaries"), "data": ("data series", "data series")}
        parts = [
            f"{counts[kind]} {words.get(kind, (kind, kind + 's'))[counts[kind] > 1]}"
            for kind in ("stock", "flow", "aux", "parameter", "lookup", "data")
            if counts[kind]
        ]
        return f"<Model '{self.name}': {', '.join(parts) or 'empty'}>"

    def _repr_html_(self) -> str | None:
        from sdflow.web.listing import listing

        try:
            return listing(self.spec, repr(self)[1:-1])
        except ModelError:  # half built; the faults are reported when it is used
            return None


def load(
    path: PathLike,
    data: Iterable[PathLike] | PathLike | None = (),
    reader: str = "native",
    *,
    encoding: str | None = None,
    changes: Iterable[PathLike] | PathLike | None = (),
) -> Model:
    """Read a model from a file.

    Parameters
    ----------
    path
        A Vensim (.mdl, .2mdl), XMILE (.xmile, .stmx, .itmx, .xml), .json or .py file. A .py file is
        executed, so it must be one that you trust.
    data
        Files that hold the series of data variables.
    reader
        "native", or "pysd" to parse with PySD instead.
    encoding
        The code page of the text files that are not Unicode, and of those that are read for it later.
    changes
        Vensim changes files (.cin, .out) to apply for good, the last on top. Their texts (`:IS:`) take
        effect before the model's data files are read, so they can name those.

    Returns
    -------
    Model

    Examples
    --------
    >>> from pathlib import Path
    >>> m = sd.Model()
    >>> _ = m.parameter("rain", 5)
    >>> m.save("farm.mdl")
    >>> _ = Path("drought.cin").write_text("rain = 1")
    >>> sd.load("farm.mdl", changes="drought.cin")["rain"].value
    1.0
    """
    from sdflow.exchange.load import has_texts, load_spec

    path = as_path(path)
    if hasattr(data, "to_csv"):
        raise SdflowError("data names files; pass series that are in memory to run(), as params")
    if isinstance(changes, Mapping):
        raise SdflowError("changes names files; pass values to the model's set(), or to run() as params")
    files, changes, encoding = _paths(data), _paths(changes), None if encoding is None else str(encoding)
    if not path.suffix and path.name in example_files():
        raise SdflowError(f"{path}: not a model file; for the example, use sd.example('{path}')")
    if path.suffix.lower() != ".py":
        model = Model._of(load_spec(path, files, reader, encoding, changes))
    elif files or reader != "native":
        raise SdflowError(f"{path.name}: a Python model takes no data files or reader")
    else:
        model = _execute(path)
    if encoding:
        model = Model._of(model.spec.replace(encoding=encoding))
    if path.suffix.lower() != ".py":
        model._loaded = Original(
            path.absolute(), read_bytes(path), model.spec, tuple(f.absolute() for f in files)
        )
    for file in changes:
        from sdflow.formats.vensim.changes import read_changes

        model.set(read_changes(file, model.spec, loading=has_texts(path, reader)))
    return model


def _paths(given: Iterable[PathLike] | PathLike | None) -> list[Path]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [] if given is None else [as_path(given)]
    return [as_path(file) for file in given]


def from_graph(
    graph: nx.DiGraph, parameters: Mapping[str, Equation] | None = None, **settings: float | str | None
) -> Model:
    """Build a model from a networkx graph. All of the graph's faults are reported together.

    Parameters
    ----------
    graph
        Either stocks as nodes, each with an `initial` value, and flows as edges, each with a `rate` and
        perhaps a `name`; `sd.CLOUD` is the world outside. Or what `Model.graph` gives, changed or not.
    parameters
        The constants that the equations use, by name.
    **settings
        The arguments of `Model`, in place of the graph's own attributes of those names.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.MultiDiGraph()
    >>> graph.add_node("water", initial=8)
    >>> _ = graph.add_edge("water", sd.CLOUD, name="drain", rate="share * water")
    >>> sd.from_graph(graph, parameters={"share": 0.5}, stop=2).run()["water"].tolist()
    [8.0, 4.0, 2.0]
    """
    from sdflow.builder.from_graph import fill_from_graph

    model = Model()
    fill_from_graph(model, graph, parameters or {}, settings)
    return model


def example(name: str) -> Model:
    """A new copy of one of the models that ship with sdflow.

    Parameters
    ----------
    name
        Such as "budworm" or "sir". The command `sdflow example` lists them.

    Examples
    --------
    >>> sd.example("budworm").name
    'spruce budworm'
    """
    return _execute(example_file(str(name)))


def _execute(path: Path) -> Model:
    read_bytes(path)  # for its messages about missing files
    sys.path.insert(0, str(path.parent))  # as for a script, so that it can import its neighbours
    try:
        names = runpy.run_path(str(path), run_name=path.stem)
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        cause = str(error) if isinstance(error, SdflowError) else f"{type(error).__name__}: {error}"
        raise ModelError(Fault(cause, file=path.name, line=line)) from error
    finally:
        sys.path.remove(str(path.parent))
    models = {id(value): value for value in names.values() if isinstance(value, Model)}
    if isinstance(names.get("model"), Model):
        return names["model"]
    if len(models) != 1:
        count = len(models) or "no"
        raise ModelError(
            Fault(f"it defines {count} models; assign the one to use to `model`", file=path.name)
        )
    return models.popitem()[1]
