"""The benchmark of ppdna. Run `python -m bench --help` from the checkout's root.

Imports go one way: experiments -> report -> solvers -> measure -> problems -> judge, results.
"""
