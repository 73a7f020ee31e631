"""Fit a path to genotypes in a file, and on local Dask clusters, and estimate a biobank's cost."""

from bench import environment

SUITES = ["file", "cluster"]


def main():
    parser = environment.command_parser("large", __doc__, has_rows=False)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES, help="default: all")
    parser.add_argument(
        "--scratch",
        type=environment.folder,
        help="a folder on disk with 5 GB free; default: the temporary one",
    )
    options = environment.enter("large", parser, one_thread=False)

    from bench.experiments import large

    large.run(options)


if __name__ == "__main__":
    main()
