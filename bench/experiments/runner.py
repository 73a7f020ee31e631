"""Run the chosen rows of an experiment, and save and print each as it ends."""

import sys
import time
from argparse import Namespace
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from importlib import import_module

from bench import problems
from bench.measure.cache import Cache
from bench.measure.timing import ChildFailed
from bench.problems import rows, tasks
from bench.problems.stored import MissingData
from bench.report import console
from bench.results import Results, describe_run

_load = lru_cache(maxsize=1)(problems.load)


@dataclass(frozen=True)
class Row:
    """The parts of a row's key, the command's options, and this run's records so far."""

    kind: str
    problem: str
    value: float | None
    options: Namespace
    earlier: dict

    def load(self):
        return _load(self.problem, self.options.data)

    def task(self, kind=None):
        return tasks.KINDS[kind or self.kind](*self.load(), self.value)

    def cache(self, task):
        return Cache(self.options.cache, task)


def run(options):
    """Exit with an error if a row could not be measured, or none could."""
    experiment = import_module(f"bench.experiments.{options.command}")
    keys = select(experiment.keys(options), options.rows, experiment.KINDS)
    if options.list:
        print("\n".join(keys))
        return
    results, this_run = Results(options.out, options.command), describe_run()
    records, failed = {}, []
    for key in keys:
        row, start = Row(*rows.parse(key), options, records), time.perf_counter()
        try:
            records[key] = experiment.KINDS[row.kind](row)
        except MissingData as error:
            print(f"{key} is skipped: {error}", flush=True)
            continue
        except ChildFailed as error:
            # Saved too, or the row's older result would pass for the present one.
            records[key] = {"cells": {}, "ratios": {}, "error": str(error)}
            failed.append(key)
        results.save(key, records[key], this_run)
        print(console.line(key, records[key], time.perf_counter() - start), flush=True)
    if not records:
        sys.exit("No row was run.")
    print(console.summary(options.command, records))
    if failed:
        sys.exit(f"Could not measure {', '.join(failed)}.")


def select(listed, patterns, kinds):
    """The keys that match a pattern, with or without their kind, and those of a problem together.

    A whole key that is not listed runs too, but the report leaves it out.
    """
    chosen = [] if patterns else list(listed)
    for pattern in patterns:
        matches = [
            key
            for key in listed
            if fnmatchcase(key, pattern) or fnmatchcase(key.partition("/")[2], pattern)
        ]
        kind, _, name = pattern.partition("/")
        if not (matches or (kind in kinds and name and "*" not in name)):
            sys.exit(f"No row matches {pattern!r}; --list prints them.")
        chosen += matches or [pattern]
    names = [rows.parse(key)[1] for key in chosen]
    return sorted(dict.fromkeys(chosen), key=lambda key: names.index(rows.parse(key)[1]))
