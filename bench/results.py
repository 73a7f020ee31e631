"""An experiment's results file: its rows, and the hardware, versions and commit of their runs."""

import json
import os
import platform
import subprocess
import time
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

PACKAGES = [
    *("ppdna", "numpy", "scipy", "scikit-learn", "numba", "dask"),
    *("adelie", "blitzl1", "liblinear-official", "pybiglasso", "python-glmnet", "skglm"),
]


class Results:
    """`rows` has each row's record by its key. A record's "run" is a key of `runs`."""

    def __init__(self, folder, experiment):
        self.file = Path(folder) / f"{experiment}.json"
        self._read()

    def save(self, key, record, run):
        """Put the row in place of any older one, and keep all others."""
        self._read()
        self.rows[key] = {**_rounded(record), "run": run["started"]}
        in_use = {record["run"] for record in self.rows.values()}
        runs = {**self.runs, run["started"]: run}
        self.runs = {started: runs[started] for started in sorted(in_use)}
        text = f'{{"runs": {_line_each(self.runs)},\n"rows": {_line_each(self.rows)}}}\n'
        write_atomically(self.file, text)

    def _read(self):
        stored = json.loads(self.file.read_text()) if self.file.exists() else {}
        self.runs, self.rows = stored.get("runs", {}), stored.get("rows", {})


def write_atomically(file, text):
    """So that an interrupted run cannot spoil what earlier ones wrote."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{os.getpid()}.tmp")
    draft.write_text(text)
    draft.replace(file)


def describe_run():
    """When, on what and with which code the rows that follow are measured."""
    kernels = {
        f"{pool['internal_api']} {pool.get('architecture', '')}".strip()
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    versions = {name: found for name in PACKAGES if (found := version(name))}
    return {
        "started": time.strftime("%Y-%m-%d %H:%M:%S"),
        "hardware": f"{_processor()}, {os.cpu_count()} cores, {platform.system()}",
        "blas": ", ".join(sorted(kernels)),
        "versions": {"Python": platform.python_version(), **versions},
        "commit": _commit(),
    }


def version(package):
    """The installed version, or None."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _commit():
    """With a + if the package's source differs from it. None outside a git checkout."""

    def git(*arguments):
        root = Path(__file__).parents[1]
        return subprocess.check_output(["git", *arguments], cwd=root, text=True).strip()

    try:
        is_edited = bool(git("status", "--porcelain", "--", "ppdna", "csrc"))
        return git("rev-parse", "--short", "HEAD") + "+" * is_edited
    except (OSError, subprocess.CalledProcessError):
        return None


def _processor():
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _rounded(value):
    """Four digits are more than any timing has."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _line_each(entries):
    """A JSON object with a line for each entry, so that a diff shows which rows were run again."""
    lines = (
        f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}"
        for key, value in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"
