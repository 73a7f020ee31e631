"""Race ppdna against its peers on one thread, and write tables and a figure.

Every answer must be within 1e-6, relative, of the proven optimum. Each peer gets the loosest
tolerance that does so, found by trying. ppdna runs at its defaults.
"""

from bench import environment

SUITES = ["single", "path", "multinomial", "enet"]
SOLVERS = [
    "ppdna",
    "blitz",
    "skglm",
    "glmnet",
    "adelie",
    "liblinear",
    "sklearn-liblinear",
    "sklearn-saga",
]


def main():
    parser = environment.command_parser("race", __doc__)
    add = parser.add_argument
    add("--suites", nargs="+", choices=SUITES, default=SUITES[:2], help="default: single path")
    add("--only", nargs="+", choices=SOLVERS, default=SOLVERS, help="time only these solvers")
    add(
        "--cap",
        type=environment.seconds,
        help="seconds for a peer's try (default: 8, path 20, multinomial 90)",
    )
    options = environment.enter("race", parser)

    from bench.experiments import race

    race.run(options)


if __name__ == "__main__":
    main()
