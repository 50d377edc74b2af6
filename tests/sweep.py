"""Every feature on outside models, where only SdflowError may come out: `python -m tests.sweep --help`."""

import argparse
import csv
import multiprocessing
import os
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt

import sdflow as sd
from sdflow.expr.names import element_label
from sdflow.spec.subscripts import target_elements


class OutOfTime(BaseException):
    pass


def first_element(m, name):
    variable = m.spec.variable(name)
    return element_label(name, (target_elements(m.spec, t)[0] for t in variable.equations[0].subscripts))


def features(m, folder):
    name, value = next(((n, v) for n, v in m.parameters.items() if 0 < v < 1e30), ("no constant", 1))
    stocks = sorted((n for n in m if m[n].kind == "stock"), key=lambda n: len(m[n].dims)) or ["no stock"]
    whole, span = stocks[0], (0.9 * value, 1.1 * value)
    stock = first_element(m, whole) if whole in m else whole
    vary = {name: sd.Uniform(*span)}

    def data():
        return m.run(outputs=[stock]).to_frame().iloc[::5][:20]

    def exported(suffix):
        m.save(folder / f"saved.{suffix}")
        again = sd.load(folder / f"saved.{suffix}")
        return again.run(outputs=[]), str(sd.diff(m, again))

    def edited():
        copy = m.copy()
        copy.rename(whole, "another name")
        copy.set({name: span[0]})
        copy.event("nudge", {"another name": "0.9 * another_name"}, at=m.run(outputs=[]).times[1])
        return copy.run(outputs=[]).events

    def included():
        whole = sd.Model(start=0, stop=2)
        whole.include(m, "part")
        return whole.run(outputs=[]), whole.diagram().to_svg()

    yield "run", lambda: m.run(outputs=[stock]).plot()
    for method in ("rk4", "nsfd", "rk45", "dop853", "rodas", "auto", "lsoda", "gillespie", "tau"):
        yield method, partial(m.run, outputs=[stock], method=method)
    for suffix in ("mdl", "stmx", "json", "py"):
        yield suffix, partial(exported, suffix)
    yield from {
        "stepper": lambda: m.stepper(outputs=[stock]).advance().branch().finish(),
        "ode": lambda: (ode := m.to_ode()).jacobian(ode.t_span[0], ode.y0),
        "graph": lambda: sd.from_graph(m.graph()),
        "edit": edited,
        "include": included,
        "check": lambda: str(m.check()),
        "diagram": lambda: m.diagram().to_svg(),
        "loops": lambda: str(sd.loops(m)),
        "report": lambda: sd.report(m, folder / "report.html", outputs=[stock]),
        "explore": lambda: sd.explore(m, browser=False, wait=False).close(),
        "sensitivity": lambda: sd.sensitivity(m, vary, runs=8, outputs=[stock], workers=1).plot_bands(stock),
        "calibrate": lambda: str(sd.calibrate(m, data(), {name: span}, runs=100, workers=1)),
        "posterior": lambda: str(sd.posterior(m, data(), vary, sigma=1, runs=2000, workers=1)),
        "optimize": lambda: str(sd.optimize(m, {name: span}, maximize=stock, runs=100, workers=1)),
        "equilibria": lambda: str(sd.equilibria(m, starts=20)),
        "map": lambda: str(sd.equilibria(m, starts=20, discrete=True)),
        "bifurcation": lambda: str(sd.bifurcation(m, name, span, starts=20, cycles=True)),
        "cycle": lambda: str(sd.cycle(m)),
        "r0": lambda: str(sd.r0(m, [whole], m[whole].causes[:1])),
    }.items()


def attempt(action, seconds):
    """The outcome, and the action's result or what went wrong."""

    def give_up(*_):
        raise OutOfTime

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return "answered", action()
    except sd.SdflowError as error:
        return "refused", str(error)[:300]
    except OutOfTime as error:
        ours = (frame for frame in traceback.extract_tb(error.__traceback__) if "sdflow" in frame.filename)
        return "slow", "in " + " > ".join(dict.fromkeys(frame.name for frame in ours))
    except Exception:
        return "crashed", traceback.format_exc(limit=-3)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        plt.close("all")


def sweep(given, path):
    """Returns the count of each outcome."""
    warnings.simplefilter("ignore")
    counts = Counter()

    def tried(name, action, seconds):
        began = time.process_time()
        outcome, result = attempt(action, seconds)
        counts[outcome] += 1
        if given.verbose or outcome in ("crashed", "slow"):
            took = f"{time.process_time() - began:.1f} s"
            print(path.name, name, outcome, took, "" if outcome == "answered" else result, flush=True)
        return result if outcome == "answered" else None

    if (model := tried("load", lambda: sd.load(path), 100 * given.seconds)) is not None:
        with tempfile.TemporaryDirectory() as folder:
            for name, action in features(model, Path(folder)):
                if not given.only or name in given.only:
                    tried(name, action, given.seconds)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="by default those of SDFLOW_CORPUS")
    parser.add_argument("--every", type=int, default=1, help="take only every so many")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=4, help="of processor time, for each feature")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--only", nargs="+", help="these features")
    parser.add_argument("--verbose", action="store_true", help="list the answers and refusals too")
    given = parser.parse_args()
    if not (paths := given.models):
        with (Path(os.environ["SDFLOW_CORPUS"]) / "cases.tsv").open(encoding="utf-8") as file:
            paths = [Path(file.name).parent / case["model"] for case in csv.DictReader(file, delimiter="\t")]
    with multiprocessing.Pool(given.processes) as pool:
        counts = sum(pool.imap_unordered(partial(sweep, given), paths[given.first :: given.every]), Counter())
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    return bool(counts["crashed"])


if __name__ == "__main__":
    sys.exit(main())
