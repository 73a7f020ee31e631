"""The verdict on the paper's claims, and the times that it rests on."""

import statistics
from typing import NamedTuple

from bench.measure.timing import is_ok
from bench.problems import rows
from bench.report import tables

# The paper makes its claims for the larger instances, so only so many of the largest judge them.
N_JUDGING = 3
# A claim of "about" a factor holds from this share of it.
ABOUT = 0.8


class Claim(NamedTuple):
    """That `fast` takes `factor` times less time than `slow`."""

    fast: str
    slow: str
    factor: float
    is_approximate: bool = True


CLAIMS = [
    Claim("PPDNA + sieve", "PPDNA", 5, is_approximate=False),
    *(Claim("PPDNA", name, 10) for name in ("newGLMNET", "IRPN", "PNT")),
    Claim("PPDNA + sieve", "newGLMNET + sieve", 11),
    Claim("PPDNA + sieve", "IRPN + sieve", 9),
    Claim("PPDNA + sieve", "PNT + sieve", 9),
]


def claims(records):
    header = ["claim", "verdict", "measured", "on", "bound from the cap", "on the real sets"]
    return tables.table(header, [_verdict(claim, records) for claim in CLAIMS], n_text=2)


def times(records):
    solvers = dict.fromkeys(name for record in records.values() for name in record["cells"])
    columns = {name: tables.time_of(name) for name in solvers}
    return tables.row_table(records, rows.PAPER_REAL + rows.PAPER_RANDOM, columns)


def _verdict(claim, records):
    ratios, bounds = {}, []
    for key, record in records.items():
        slow, fast = record["cells"].get(claim.slow), record["cells"].get(claim.fast)
        if is_ok(fast) and is_ok(slow):
            ratios[key] = slow["seconds"] / fast["seconds"]
        elif is_ok(fast) and slow and slow["status"] == "stopped":
            bound = {"value": slow["seconds"] / fast["seconds"], "is_bound": True}
            bounds.append(f"{tables.times(bound)} ({rows.parse(key)[1]})")

    def mean(keys):
        return {"value": statistics.geometric_mean(ratios[key] for key in keys)} if keys else None

    judging = [key for key in rows.PAPER_RANDOM if key in ratios][-N_JUDGING:]
    verdict = "not tested"
    if judging:
        needed = claim.factor * (ABOUT if claim.is_approximate else 1)
        verdict = "holds" if mean(judging)["value"] >= needed else "does not hold"
    qualifier = "about" if claim.is_approximate else "over"
    return [
        f"{claim.fast} is {qualifier} {claim.factor}x faster than {claim.slow}",
        verdict,
        tables.times(mean(judging)),
        ", ".join(rows.parse(key)[1] for key in judging),
        ", ".join(bounds),
        tables.times(mean([key for key in rows.PAPER_REAL if key in ratios])),
    ]
