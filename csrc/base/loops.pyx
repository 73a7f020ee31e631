"""The vectorized loops of simd/, and the choice of instruction set."""

simd = NULL


def instruction_sets():
    """The instruction sets that this build has and this CPU can run, slowest first."""
    names = []
    while ppdna_supported_loops(len(names)) != NULL:
        names.append(ppdna_supported_loops(len(names)).name.decode())
    return names


def select_instruction_set(name=None):
    """Use the loops of the named set, or of the fastest one. Not while a solve runs."""
    global simd
    names = instruction_sets()
    if name and name not in names:
        raise ValueError(f"PPDNA_SIMD must be one of {names} on this machine, not {name!r}")
    simd = ppdna_supported_loops(names.index(name) if name else len(names) - 1)
    return simd.name.decode()


select_instruction_set(__import__("os").environ.get("PPDNA_SIMD"))
