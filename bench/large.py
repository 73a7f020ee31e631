"""Fit a path to genotypes in a file, and on local Dask clusters, and estimate a biobank's cost."""

from pathlib import Path

from bench import environment

SUITES = ["file", "cluster"]


def main():
    parser = environment.command_parser("large", __doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES, help="default: all")
    parser.add_argument(
        "--scratch", type=Path, help="a folder on disk with 5 GB free; default: the temporary one"
    )
    options = environment.enter("large", parser, one_thread=False)
    if options.scratch is not None and not options.scratch.is_dir():
        parser.error(f"--scratch: {options.scratch} is not a folder")

    from bench.experiments import large

    large.run(options)


if __name__ == "__main__":
    main()
