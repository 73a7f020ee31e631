"""Compile all of the project's C, with what Cython generates, for platforms that are not at hand.

Nothing is linked or run. Needs meson, ninja, Cython and SciPy in this Python's environment, and
mingw-w64's GCC, which Debian has as gcc-mingw-w64-x86-64.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import scipy

CHECKOUT = Path(__file__).resolve().parent.parent
MINGW = "x86_64-w64-mingw32-gcc"
STRICT = [
    "-fsyntax-only",
    "-Werror=incompatible-pointer-types",
    "-Werror=implicit-function-declaration",
    "-Werror=int-conversion",
]

# Python's headers are the same everywhere, but for this one.
WINDOWS_PYCONFIG = """
#pragma once
#include <basetsd.h>
#include <io.h>
#include <stdio.h>
#include <sys/types.h>
#define MS_WINDOWS
#define MS_WIN32
#define MS_WIN64
#define NT_THREADS
#define WITH_THREAD 1
#define HAVE_SSIZE_T 1
#define HAVE_PY_SSIZE_T 1
typedef long long Py_ssize_t;
#define PY_SSIZE_T_MAX LLONG_MAX
#define HAVE_ERRNO_H 1
#define HAVE_STDDEF_H 1
#define HAVE_SYS_STAT_H 1
#define HAVE_WCHAR_H 1
#define SIZEOF_WCHAR_T 2
#define SIZEOF_INT 4
#define SIZEOF_LONG 4
#define SIZEOF_PID_T 4
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T 8
#define SIZEOF_VOID_P 8
"""


def run(command: list, folder: Path, **variables: str) -> None:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path} | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}")


def generate(build: Path, **variables: str) -> list[tuple[Path, list[str]]]:
    """Run Cython as the build would. Returns each C file, and the flags that it is given."""
    run(["meson", "setup", build], CHECKOUT, **variables)
    entries = json.loads((build / "compile_commands.json").read_text())
    entries = [entry for entry in entries if entry["file"].endswith(".c")]
    generated = [entry["file"] for entry in entries if not (build / entry["file"]).exists()]
    if not generated:
        sys.exit("The build has no C from Cython.")
    run(["ninja", *generated], build, **variables)
    kept = ("-I", "-D", "-U", "-std", "-m", "-fopenmp")
    return [
        (build / entry["file"], [f for f in shlex.split(entry["command"]) if f.startswith(kept)])
        for entry in entries
    ]


def compile_all(sources: list[tuple[Path, list[str]]], build: Path, compiler: list) -> bool:
    commands = [[*compiler, *flags, *STRICT, file] for file, flags in sources]
    failures = sum(subprocess.run(command, cwd=build).returncode != 0 for command in commands)
    print(f"{len(commands) - failures} of {len(commands)} compile", flush=True)
    return not failures


def compiles_for_windows(work: Path) -> bool:
    """Under MSVC, Python.h brings in <basetsd.h>, which takes names such as INT8."""
    headers = shutil.copytree(sysconfig.get_path("include"), work / "python")
    (headers / "pyconfig.h").write_text(WINDOWS_PYCONFIG)
    build = work / "windows"
    return compile_all(generate(build), build, [MINGW, f"-I{headers}", "-include", "basetsd.h"])


def compiles_with_wide_blas(work: Path) -> bool:
    """From 1.18, a SciPy that is built on an ILP64 BLAS declares 64-bit integers for it."""
    installed, site = Path(scipy.__file__).parent, work / "site"
    for folder in (installed, *installed.parent.glob("scipy.libs")):
        shutil.copytree(folder, site / folder.name, copy_function=os.symlink)
    for name in ("cython_blas.pxd", "cython_lapack.pxd"):
        file = site / "scipy" / "linalg" / name
        text = re.sub(r"(?m)^ctypedef \w+ blas_b?int$", "", file.read_text())
        text = re.sub(r"\b(b?int)\b", r"blas_\1", text)
        types = "ctypedef int64_t blas_int\nctypedef int64_t blas_bint\n"
        text = text.replace("ctypedef", f"from libc.stdint cimport int64_t\n{types}ctypedef", 1)
        file.unlink()  # a link to the installed file, which must not be written through
        file.write_text(text)
    build = work / "wide"
    sources = generate(build, PYTHONPATH=str(site))
    if not any("cython_blas_blas_int" in file.read_text() for file, _ in sources):
        sys.exit("Cython did not read the altered declarations of BLAS.")
    return compile_all(sources, build, ["gcc"])


def main() -> None:
    if not shutil.which(MINGW):
        sys.exit(f"{MINGW} was not found. On Debian, install gcc-mingw-w64-x86-64.")
    failed = []
    for check in (compiles_for_windows, compiles_with_wide_blas):
        print(f"== {check.__name__}", flush=True)
        with tempfile.TemporaryDirectory() as work:
            if not check(Path(work)):
                failed.append(check.__name__)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
