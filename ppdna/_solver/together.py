"""Several solves on one X that advance together, so that one read of X serves them all."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._design import Design
from .._design.store import ColumnStore
from .._problem import Problem
from .requests import Fetch, Products, Result, Resumable

# The most memory for the vectors of the solves that run together, beside X in memory and elsewhere.
COHORT_BYTES, REMOTE_COHORT_BYTES = 2**28, 2**32


def cohort_size(design: Design, n_outputs: int) -> int:
    m, n = design.shape
    each = 8 * (40 * n_outputs * m + (6 * n_outputs + 16) * n)
    # They may take half as much as X does in float64. A smaller X is cheap to read again.
    room = min(COHORT_BYTES, int(4 * design.column_entries() * n))
    return max(1, (REMOTE_COHORT_BYTES if design.remote else room) // each)


def solve_together(
    problems: Sequence[Problem],
    solves: Sequence[Resumable[Result]],
    map_steps: Callable[[Callable[[int], None], list[int]], object],
) -> list[Result]:
    """`map_steps` calls its function on each number, in as many threads as it likes."""
    first, design = problems[0], problems[0].design
    store = None
    if len(problems) > 1:
        store = ColumnStore(design, first.columns.mean, first.columns.norm, first.intercept)
    results: dict[int, Result] = {}
    requests: dict[int, Products | Fetch] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(solves)))

    def step(number: int) -> None:
        """Go on to the next request that is worth sharing."""
        try:
            request = solves[number].send(answers.pop(number))
            while isinstance(request, Products) and not (design.remote or request.columns is None):
                request = solves[number].send(design.products(*request))
            requests[number] = request
        except StopIteration as end:
            results[number] = end.value

    while answers:
        map_steps(step, list(answers))
        # Those who fetch will ask for products next, so the others wait for them.
        fetches = {k: request for k, request in requests.items() if isinstance(request, Fetch)}
        if fetches:
            if store:
                store.prepare(
                    np.unique(np.concatenate([each.columns for each in fetches.values()]))
                )
            answers.update(dict.fromkeys(fetches, store))
        elif requests:
            waiting = {k: requests[k] for k in sorted(requests)}
            answers.update(zip(waiting, _multiply(design, list(waiting.values())), strict=True))
        for number in answers:
            del requests[number]
    return [results[number] for number in range(len(solves))]


def _multiply(design: Design, requests: list[Any]) -> list[Any]:
    lists = [request.columns for request in requests]
    union = None if any(some is None for some in lists) else np.unique(np.concatenate(lists))
    products = design.products(np.concatenate([request.vectors for request in requests]), union)
    ends = np.cumsum([len(request.vectors) for request in requests])
    return [
        rows if some is None else rows.take(some if union is None else union.searchsorted(some), 1)
        for rows, some in zip(np.split(products, ends[:-1]), lists, strict=True)
    ]
