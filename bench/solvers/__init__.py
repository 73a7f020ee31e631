"""How each solver is called, so that all solve the same problem.

Each `fit` takes a task, does the whole timed call, and returns an answer: a function from an
alpha's index to (coef, intercept). That function runs off the clock, so no solver pays for
converting its output to the judge's form.
"""
