import pkgutil
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import sdflow as sd
from sdflow.cli import commands
from sdflow.cli.app import COMMANDS


def test_the_overview_lists_every_command(sdflow):
    status, out, _ = sdflow("--help")
    assert status == 0
    for module in pkgutil.iter_modules(commands.__path__):
        assert f"\n  {module.name} " in out
    assert sdflow() == (2, "", out)
    assert sdflow("--version")[1] == f"sdflow {sd.__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(sdflow, name):
    status, out, err = sdflow(name, "--help")
    assert (status, err) == (0, "")
    assert out.startswith(f"Usage: sdflow {name} ")
    assert sdflow("help", name)[1] == out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu budworm", "did you mean 'run'"),
        ("world3.mdl", "use 'sdflow run world3.mdl'"),
        ("run", "missing MODEL"),
        ("run budworm --stpo 3", "did you mean '--stop'"),
        ("run budworm --sto=3", "there is no option --sto;"),
        ("run budworm --stop soon", "'soon' is not a number"),
        ("run budworm --seed 1.5", "not a whole number"),
        ("run budworm --set K1=1 K2=2", "unexpected 'K2=2'"),
        ("bifurcation budworm K2 --plto s.png", "did you mean '--plot'"),
        ("calibrate budworm seen.csv", "missing --fit"),
        ("calibrate budworm seen.csv --fitt K2", "did you mean '--fit'"),
        ("optimize budworm --maximize trees", "missing --choose"),
    ],
)
def test_a_line_that_cannot_be_parsed(sdflow, line, message):
    status, out, err = sdflow(*shlex.split(line))
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run budworm -o run.csv --plot run.gif", "--plot takes a .png, .svg or .pdf file"),
        ("run budworm -o run.csv --plot nowhere/run.png", "does not exist"),
        ("run budworm -o run.xlsx", "-o takes a .csv"),
        ("run budworm -o folder.csv", "not a regular file"),
        ("run budworm --output run.csv", "use -o or --plot"),
        ("run budworm --data seen.csv", "takes no data files"),
        ("run budworm --set K2=2,5", "written with a point"),
        ("sensitivity budworm --vary K2=1:4", "write a range as uniform"),
        ("bifurcation budworm K2 --plot b.png --output predation", "takes a stock"),
        ("check budworm -o model.mdl", "-o takes a .csv"),
        ("calibrate budworm seen.csv --fit K2 -o seen.csv", "will not write over it"),
        ("bifurcation budworm K2 -o b.csv --plot b.png --output insect", "did you mean 'insects'"),
        ("sensitivity budworm --vary K2=1,2 -o a.csv --plot a.png --kind scatter --against Q", "'Q'"),
        ("sensitivity budworm --vary K2=1,2 --kind traces", "need --plot"),
    ],
)
def test_a_mistake_writes_nothing(sdflow, line, message):
    Path("folder.csv").mkdir()
    Path("seen.csv").write_text("time,insects\n0,3\n")
    status, out, err = sdflow(*shlex.split(line))
    assert (status, out) == (1, "")
    assert message in err
    assert sorted(path.name for path in Path().iterdir()) == ["folder.csv", "seen.csv"]


@pytest.mark.parametrize(
    "line",
    [
        "run m.mdl -o d.csv",
        "run m.mdl -o link.csv",
        "run m.mdl --changes c.txt -o c.txt",
        "sensitivity m.mdl --control c.vsc -o r.csv",
        "convert m.mdl ./m.mdl",
    ],
)
def test_no_file_that_was_read_is_written_over(sdflow, line):
    files = {
        "m.mdl": "k = 1 ~~| z := GET DIRECT DATA('d.csv', ',', 'A', 'B2') ~~| y = INTEG(z * k, 0) ~~|"
        " INITIAL TIME = 0 ~~| FINAL TIME = 2 ~~| TIME STEP = 1 ~~|",
        "d.csv": "Time,z\n0,1\n2,5\n",
        "r.csv": "k\n1\n2\n",
        "c.txt": "k = 2",
        "c.vsc": "1,F,1234,r.csv,0\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    Path("link.csv").symlink_to("d.csv")
    status, _, err = sdflow(*line.split())
    assert (status, err.count("\n")) == (1, 1)
    assert "will not write over it" in err
    assert {name: Path(name).read_text() for name in files} == files


def test_changes_can_name_the_data_file(sdflow):
    Path("m.mdl").write_text(
        "f :IS: 'unset' ~~| k = GET DIRECT CONSTANTS(f, ',', 'A1') ~~| j = 1 ~~|"
        " INITIAL TIME = 0 ~~| FINAL TIME = 1 ~~| TIME STEP = 1 ~~|"
    )
    Path("d.csv").write_text("7")
    Path("c.out").write_text(":COMSYS After 1 simulation\nf :IS: 'd.csv'\n0 <= j = 2 <= 3")
    status, out, _ = sdflow("run", "m.mdl", "--changes", "c.out", "--output", "k", "--output", "j")
    assert (status, out) == (0, "time,k,j\n0.0,7.0,2.0\n1.0,7.0,2.0\n")


def test_numbers_and_options_in_any_form_and_place(sdflow):
    line = (
        "run --start -1e1 budworm --stop=-9 --save-every 1 --seed 1e3 --output K2 --method rk45 --rtol 1e-3"
    )
    assert sdflow(*line.split()) == (0, "time,K2\n-10.0,2.5\n-9.0,2.5\n", "")


def test_what_a_python_model_prints_stays_out_of_the_results(sdflow):
    Path("loud.py").write_text("import sdflow as sd\nm = sd.Model(stop=1)\nm.aux('a', 2)\nprint('hello')")
    assert sdflow("run", "loud.py") == (0, "time,a\n0.0,2.0\n1.0,2.0\n", "hello\n")


def test_ctrl_c(sdflow):
    Path("slow.py").write_text("raise KeyboardInterrupt")
    assert sdflow("run", "slow.py") == (130, "", "interrupted\n")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as another error")
def test_a_reader_that_stops_early_is_no_error():
    line = [sys.executable, "-m", "sdflow", "run", "budworm"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_changed_copy_of_an_example_is_kept(sdflow):
    assert sdflow("example", "sir", "-o", "mine.py")[0] == sdflow("example", "sir", "-o", "mine.py")[0] == 0
    Path("mine.py").write_text("an evening's work")
    assert "exists" in sdflow("example", "sir", "-o", "mine.py")[2]
    assert Path("mine.py").read_text() == "an evening's work"


def test_a_model_named_without_its_suffix(sdflow):
    Path("world.mdl").touch()
    assert "did you mean the file world.mdl?" in sdflow("run", "world")[2]


def test_an_outcome_that_nothing_shows_gets_a_warning(sdflow):
    line = ["sensitivity", "budworm", "--vary", "K2=1,2", "--measure", "peak"]
    assert "warning: --measure and --time" in sdflow(*line)[2]
    assert "warning" not in sdflow(*line, "--table", "summary")[2]
