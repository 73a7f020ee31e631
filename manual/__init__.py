"""What turns docs/ and the docstrings into the manual: the examples' output, and the site."""
