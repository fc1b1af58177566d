"""`make bench`: the package and its rivals, timed in one run with one thread each. Prints Markdown."""

import argparse
from importlib import import_module

USUAL = ("headline", "crowds", "core", "cycle", "realtime", "saving", "layer1", "layer2")
OTHERS = (
    "tracking",
    "search",
    "radars",
    "analysis",
    "network",
    "frames",
    "faults",
    "setups",
    "gates",
    "view",
    "stopping",
    "gazebo",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"Default: {', '.join(USUAL)}. Also: {', '.join(OTHERS)}."
    )
    names = parser.parse_args().names or USUAL
    if unknown := set(names) - {*USUAL, *OTHERS}:
        parser.error(f"no benchmark is named {unknown.pop()}")
    print(import_module("benchmarks.timing").hardware(), end="\n\n")
    for name in names:
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
