"""The options that all commands share, and the virtual environment that they run in.

This module and the commands import only the standard library, so that any Python can start them.
"""

import argparse
import math
import os
import subprocess
import sys
import venv
from pathlib import Path

BENCH = Path(__file__).parent
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
INSIDE = "PPDNA_BENCH_INSIDE"


def command_parser(name, description, has_rows=True):
    """A parser for `python -m bench.NAME` that has the shared options."""
    parser = argparse.ArgumentParser(prog=f"python -m bench.{name}", description=description)
    add = parser.add_argument
    if has_rows:
        add("--data", type=folder, help="the folder of real data sets; without it they are skipped")
        add("--rows", nargs="+", metavar="PATTERN", help="only these rows, such as colon 'paper:*'")
        add("--skip", nargs="+", metavar="PATTERN", default=[], help="leave these rows out")
    add("--quick", action="store_true", help="a short run, on small problems")
    add("--out", type=Path, default=BENCH / "results", help="default: bench/results")
    add("--venv", type=Path, default=BENCH / ".venv", help="default: bench/.venv")
    add(
        "--install",
        choices=["all", "ppdna", "none"],
        default="all",
        help="what to install first: the peers and this checkout (default), the checkout, nothing",
    )
    return parser


def folder(text):
    """The type of an option that names a folder that exists."""
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)


def seconds(text):
    """The type of an option that is a time limit."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number of seconds")
    return float(text)


def enter(name, parser, one_thread=True):
    """Return the options if inside the environment. Else set it up and restart the command there.

    The restart is also what sets the thread limits, which BLAS reads only as it loads.
    """
    options = parser.parse_args()
    if os.environ.get(INSIDE):
        return options
    if not hasattr(os, "fork"):
        parser.error("the benchmark needs fork(); on Windows, run it under WSL")

    python = options.venv.absolute() / "bin" / "python"
    if options.install != "all" and not python.exists():
        parser.error(f"there is no environment in {options.venv} yet; use --install all")
    if options.install == "all":
        if not python.exists():
            venv.create(options.venv, with_pip=True, symlinks=True)
        _install(python, "the tools", "-r", BENCH / "requirements.txt")
        _install(python, "the peers", "--no-deps", "-r", BENCH / "peers.txt")
    if options.install != "none":
        _install(python, "ppdna", "--no-deps", "--force-reinstall", BENCH.parent)

    variables = {key: value for key, value in os.environ.items() if key not in THREAD_VARIABLES}
    variables[INSIDE] = "1"
    if one_thread:
        variables.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    os.execve(python, [str(python), "-m", f"bench.{name}", *sys.argv[1:]], variables)


def _install(python, what, *arguments):
    print(f"Installing {what} ...", file=sys.stderr, flush=True)
    command = [python, "-m", "pip", "install", *arguments]
    pip = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if pip.returncode:
        sys.exit(f"{pip.stdout}\nCould not install {what}.")
