"""What only a process of its own can show: what is loaded, closed pipes, and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import fadeout as fo
from fadeout.cli import run

MAIN = [sys.executable, "-c", "from fadeout.cli import main; main()"]
LOADED = "import sys; from fadeout.cli import run; run(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
SIS = ["sis", "--nodes", "20", "--r0", "2"]

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


@pytest.mark.parametrize(
    ("words", "shown", "unwanted"),
    [
        (["--help"], "Examples", {"numba", "numpy", "matplotlib", "networkx"}),
        (["--version"], fo.__version__, {"numba", "numpy"}),
        (SIS, "Median", {"scipy.sparse", "scipy.stats", "matplotlib", "networkx", "rich.progress"}),
    ],
)
def test_only_what_is_needed_is_loaded(words, shown, unwanted):
    run(words)  # so that the kernels are in the cache
    done = subprocess.run([sys.executable, "-c", LOADED, *words], capture_output=True, text=True, check=True)
    assert shown in done.stdout
    assert not unwanted & set(done.stderr.split())


@posix
def test_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*MAIN, *SIS], stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gets_a_message():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*MAIN, "--version"], stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space" in done.stderr


@posix
def test_ctrl_c_leaves_nothing_behind(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    words = [*MAIN, "chain", pipe, "--csv", tmp_path / "out.csv"]
    process = subprocess.Popen(
        words, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    with open(pipe, "w"):  # this returns once the command is reading
        process.send_signal(signal.SIGINT)
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert (process.returncode, os.listdir(tmp_path)) == (130, ["pipe"])


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    """A file stands in the place of each cache folder, which stops even a superuser."""
    package = tmp_path / "fadeout"
    shutil.copytree(Path(fo.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = str(package / "__pycache__" / "home")
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    words = [sys.executable, "-m", "fadeout", "sis", "--nodes", "1000", "--r0", "2"]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert "1.21523516940e+83" in done.stdout and not list(tmp_path.rglob("*.nbi"))
