"""The rows of the tables, and their selection by the command line."""

import sys
from fnmatch import fnmatchcase
from functools import lru_cache

from tqdm import tqdm

from bench import problems

BINARY = [
    *("colon", "leukemia", "duke", "arcene", "lung_gordon", "gisette", "paper:1", "paper:4"),
    *("arcene:raw", "spambase", "corr:500:10000:0.9", "corr:20000:200:0.5"),
    *("basehock", "dorothea", "a9a", "news20", "paper:9"),
]
# A row NAME@F is the problem NAME at F times alpha_max.
SMALL_ALPHA = ["news20@0.001", "a9a@0.001"]
MULTICLASS = ["srbct_khan", "usps_zip", "news20_multiclass"]
QUICK = ["colon", "leukemia", "paper:1", "spambase", "basehock", "srbct_khan"]
# The largest row has its ratios reported on their own, outside the means.
LARGEST = "paper:9"


def problem_of(row):
    """The name of the row's problem."""
    return row.partition("@")[0]


def each_selected(rows_by_suite, options, quick_rows=QUICK):
    """Yield (suite, row, X, y) under a progress bar, loading each problem once."""
    wanted = [
        (suite, row)
        for suite, rows in rows_by_suite.items()
        for row in rows
        if suite in options.suites
        and (not options.quick or row in quick_rows)
        and (not options.rows or _matches(row, options.rows))
        and not _matches(row, options.skip)
    ]
    names = list(dict.fromkeys(problem_of(row) for _, row in wanted))
    absent = [name for name in names if not problems.is_available(name, options.data)]
    if absent:
        print(f"Skipped, for want of files in --data: {', '.join(absent)}", file=sys.stderr)
    jobs = [job for job in wanted if problem_of(job[1]) not in absent]
    if not jobs:
        sys.exit("No row is left to run.")
    jobs.sort(key=lambda job: names.index(problem_of(job[1])))

    load = lru_cache(maxsize=1)(problems.load)
    # The monitor is a thread, and a process with threads is not safe to fork.
    tqdm.monitor_interval = 0
    with tqdm(jobs, unit="row", disable=None) as bar:
        for suite, row in bar:
            bar.set_description(f"{suite} {row}")
            yield suite, row, *load(problem_of(row), options.data)


def _matches(row, patterns):
    return any(fnmatchcase(row, pattern) for pattern in patterns)
