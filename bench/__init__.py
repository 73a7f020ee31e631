"""The benchmark of ppdna. Run each part from the checkout's root: `python -m bench.race`."""
