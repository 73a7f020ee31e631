"""Race the estimators on one thread: fits against scikit-learn, CV against glmnet and adelie."""

from bench import environment

SUITES = ["l1", "l2", "cv"]


def main():
    parser = environment.command_parser("estimators", __doc__)
    add = parser.add_argument
    add("--suites", nargs="+", choices=SUITES, default=SUITES, help="default: all")
    add("--cap", type=environment.seconds, help="seconds for a peer's call (default: 5, cv 30)")
    options = environment.enter("estimators", parser)

    from bench.experiments import estimators

    estimators.run(options)


if __name__ == "__main__":
    main()
