"""JSON files that outlive a run, and the description of the machine that goes into them."""

import json
import os
import platform
from importlib import metadata
from pathlib import Path

PACKAGES = [
    "ppdna",
    "numpy",
    "scipy",
    "scikit-learn",
    "numba",
    "blitzl1",
    "skglm",
    "python-glmnet",
    "adelie",
    "liblinear-official",
]


class Records(dict):
    """A dictionary that starts from its file, and that `save` adds to and writes back."""

    def __init__(self, file):
        super().__init__(json.loads(file.read_text()) if file.exists() else {})
        self.file = file

    def save(self, key, value):
        self[key] = value
        self.file.parent.mkdir(parents=True, exist_ok=True)
        # Renaming is atomic, so an interrupted run cannot spoil earlier results.
        draft = self.file.with_suffix(".tmp")
        draft.write_text(json.dumps(self, indent=1) + "\n")
        draft.replace(self.file)

    def of_suite(self, suite):
        """The records whose keys are `suite/ROW`, by ROW."""
        prefix = f"{suite}/"
        return {key.removeprefix(prefix): self[key] for key in self if key.startswith(prefix)}


def describe_machine():
    """One sentence on the processor, the BLAS kernels and the packages' versions."""
    from threadpoolctl import threadpool_info

    kernels = {
        f"{pool['internal_api']} {pool.get('architecture', '')}".strip()
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    installed = {found.name.replace("_", "-"): found.version for found in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return (
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()}; "
        f"{', '.join(sorted(kernels))}; Python {platform.python_version()}, {versions}."
    )


def _processor():
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
