"""Repeat the paper's experiments on one thread, and say which of its claims hold.

PPDNA, newGLMNET, IRPN and PNT run alone and under the sieve, at 0.5, 0.1 and 0.05 alpha_max.
"""

from bench import environment

SUITES = ["real", "random"]


def main():
    parser = environment.command_parser("paper", __doc__)
    add = parser.add_argument
    add("--suites", nargs="+", choices=SUITES, default=SUITES, help="default: both")
    add(
        "--cap",
        type=environment.seconds,
        default=10.0,
        help="seconds for a solver's three alphas (default: 10)",
    )
    options = environment.enter("paper", parser)

    from bench.experiments import paper

    paper.run(options)


if __name__ == "__main__":
    main()
