"""Time ppdna alone across layouts of X, thread counts and sizes, and measure its memory."""

import os

from bench import environment

SUITES = ["layouts", "threads", "scaling", "memory"]


def main():
    parser = environment.command_parser("shapes", __doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES, help="default: all")
    options = environment.enter("shapes", parser, one_thread=False)

    # Importing adelie would otherwise pin the process to one core, and BLAS to one thread.
    os.environ["OMP_PROC_BIND"] = "FALSE"
    from bench.experiments import shapes

    shapes.run(options)


if __name__ == "__main__":
    main()
