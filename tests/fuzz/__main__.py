"""A long campaign, on Linux: `python -m tests.fuzz PARSER FIRST_SEED COUNT`.

What loads is saved, drawn and run. The cases run in a child process with a cap on memory, and on processor
time for each case, so that a hang or a crash is reported like any other failure. Its damaged file is kept.
"""

import collections
import faulthandler
import multiprocessing
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

import sdflow as sd
from tests.fuzz.targets import Target

MEMORY_BYTES = 3 * 2**30
SECONDS_PER_CASE = 10


def _use(model, folder):
    for suffix in ("json", "mdl", "xmile"):
        with suppress(sd.SdflowError):
            model.save(folder / f"saved.{suffix}")
    with suppress(sd.SdflowError):
        model.diagram().to_svg()
    model.run().to_frame()


def _work(target, seeds, pipe):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)
    for seed in seeds:
        signal.setitimer(signal.ITIMER_PROF, SECONDS_PER_CASE)
        try:
            if isinstance(loaded := target.load(*target.damaged(seed)), sd.Model):
                _use(loaded, target.folder)
            pipe.send("ran")
        except sd.SdflowError:
            pipe.send("refused")
        except Exception:
            pipe.send(traceback.format_exc(limit=-3))


def _outcomes(target, seeds):
    while seeds:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(target=_work, args=(target, seeds, sender))
        child.start()
        sender.close()
        while seeds and not receiver.closed:
            try:
                outcome = receiver.recv()
            except EOFError:
                receiver.close()
                child.join()
                outcome = f"ended by {signal.Signals(-child.exitcode).name}"
            yield seeds[0], outcome
            seeds = seeds[1:]


def campaign(parser, first, count):
    warnings.simplefilter("ignore", sd.SdflowWarning)
    folder = Path(tempfile.mkdtemp(prefix="sdflow-fuzz-"))
    target, tally = Target(parser, folder, thorough=True), collections.Counter()
    for seed, outcome in _outcomes(target, range(first, first + count)):
        if outcome not in ("ran", "refused"):
            name, text = target.damaged(seed)
            (kept := folder / f"{seed}-{name}").write_bytes(text.encode() if isinstance(text, str) else text)
            print(kept, outcome, sep="\n", flush=True)
            outcome = "failed"
        tally[outcome] += 1
    print(parser, dict(tally))
    return tally["failed"]


if __name__ == "__main__":
    sys.exit(campaign(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])) > 0)
