"""A module for each subcommand, which `runner.py` drives.

Each has `keys(options)`, its rows, and `KINDS`, which maps the kind in a row's key to a function
from a `runner.Row` to its record. A record has `cells` by solver and `ratios` by name.
"""
