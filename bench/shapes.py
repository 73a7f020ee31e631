"""Time ppdna alone across layouts of X, thread counts and sizes, and measure its memory."""

import os

from bench import environment

SUITES = ["layouts", "threads", "scaling", "memory"]


def main():
    parser = environment.command_parser("shapes", __doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES, help="default: all")
    options = environment.enter("shapes", parser, one_thread=False)

    # Importing adelie pins the process to one core, which would leave a second thread nothing.
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    from bench.experiments import shapes

    if cores:
        os.sched_setaffinity(0, cores)
    shapes.run(options)


if __name__ == "__main__":
    main()
