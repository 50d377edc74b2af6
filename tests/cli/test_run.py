import io
import math
import os
import subprocess
import sys

import pandas as pd
import pytest

import sdflow as sd

DECAY = """
import sdflow as sd
model = sd.Model("decay", stop=2, dt=1 / 64, method="rk4")
mass = model.stock("Größe", 8)
model.flow("loss", model.parameter("loss rate", 1) * mass, source=mass)
model.scenario("still", {"loss rate": 0})
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.py").write_text(DECAY, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize(
    ("flags", "final"),
    [
        ([], 8 * math.exp(-2)),
        (["--set", "loss rate=2", "--set", "größe=1"], math.exp(-4)),
        (["--method", "euler", "--dt", "0.5", "--stop", "1"], 2),
        (["--scenario", "still"], 8),
    ],
)
def test_run_prints_csv(sdflow, flags, final):
    code, out, err = sdflow("run", "decay.py", *flags)
    assert (code, err) == (0, "")
    assert pd.read_csv(io.StringIO(out))["Größe"].iloc[-1] == pytest.approx(final)


def test_run_writes_files(sdflow, folder):
    code, out, _ = sdflow("run", "budworm", "--output", "insects", "-o", "run.csv", "--plot", "run.png")
    assert (code, out) == (0, "")
    assert pd.read_csv("run.csv", index_col="time").loc[50].to_dict() == {"insects": pytest.approx(1.8187179)}
    assert (folder / "run.png").read_bytes().startswith(b"\x89PNG")


def test_convert_and_example_write_models(sdflow):
    assert (
        sdflow("convert", "decay.py", "decay.json", "--stop", "1")[0]
        == sdflow("example", "budworm", "-o", "mine.py")[0]
        == 0
    )
    assert (sd.load("decay.json").name, sd.load("mine.py").name) == ("decay", "spruce budworm")
    assert sd.load("decay.json").run().times[-1] == 1
    assert "budworm" in sdflow("example")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.mdl"], "no such file"),
        (["run", "budwurm"], "did you mean 'budworm'"),
        (["run", "model.vmf"], "binary"),
        (["run", "decay.py", "--set", "los rate=1"], "did you mean 'loss rate'"),
        (["run", "decay.py", "--set", "loss rate"], "NAME=VALUE"),
        (["run", "decay.py", "--set", "loss rate=fast"], "not a number"),
        (["run", "decay.py", "-o", "nowhere/run.csv"], "does not exist"),
        (["run", "decay.py", "-o", "run.csv", "--plot", "run.gif"], ".png"),
        (["convert", "decay.py", "decay.docx"], "TARGET takes a .mdl"),
    ],
)
def test_a_mistake_gets_one_message(sdflow, arguments, message):
    code, _, err = sdflow(*arguments)
    assert code == 1
    assert message in err
    assert "Traceback" not in err


def test_a_fault_in_a_python_model_names_its_line(sdflow, folder):
    (folder / "broken.py").write_text(DECAY + "model.aux('a', undefined)\n", encoding="utf-8")
    assert "broken.py, line 7: NameError" in sdflow("run", "broken.py")[2]


def test_accented_names_survive_an_ascii_locale():
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "sdflow", "run", "decay.py"], capture_output=True, env=ascii_only
    )
    assert "Größe" in done.stdout.decode("utf-8")


def test_a_terminal_gets_a_glimpse_of_the_stocks(sdflow, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    _, out, _ = sdflow("run", "decay.py")
    assert out.splitlines()[0].split() == ["Größe"]
    assert len(out.splitlines()) < 25


def test_the_glimpse_fits_the_terminal(sdflow, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    _, out, _ = sdflow("run", "n_types")
    assert 40 < max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize("command", [["run"], ["sensitivity", "--vary", "loss rate=1,2"]])
def test_the_plot_is_written_though_the_pipe_closes(sdflow, folder, monkeypatch, command):
    def closed(*_):
        raise BrokenPipeError

    monkeypatch.setattr("sdflow.formats.tables.write_csv", closed)
    assert sdflow(*command, "decay.py", "--plot", "a.png")[0] == 141
    assert (folder / "a.png").exists()
