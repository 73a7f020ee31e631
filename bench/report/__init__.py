"""Text and a figure from the results files. Nothing here runs a solver."""
