"""The field trials. Exits with 1 if any falls short of its goals."""

import argparse
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from . import cameras
from .generated import write_data
from .goals import shortfalls
from .trials import measure, timed, trials, tuned_plain


def line(found):
    return "  ".join(f"{key} {value:g}" for key, value in found.items())


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD", help="Run only the trials whose names hold one.")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="Holds crowds/, maps/, detections/ and boxes/. Default: generated ones.",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--stored-yardstick",
        action="store_true",
        help="Take the yardstick's figures from plain.json, which are for the public data and seed 0.",
    )
    arguments = parser.parse_args()
    if arguments.stored_yardstick and (arguments.seed or not arguments.data):
        parser.error("--stored-yardstick goes with --data and seed 0")
    known = (
        json.loads(Path(__file__).with_name("plain.json").read_text()) if arguments.stored_yardstick else {}
    )
    failed = False
    with ProcessPoolExecutor() as pool, tempfile.TemporaryDirectory() as scratch:
        data = arguments.data or write_data(Path(scratch))
        offered = {
            name: (runs, measure, timed, tuned_plain) for name, runs in trials(data, arguments.seed).items()
        }
        for name, (runs, share) in cameras.trials(data, arguments.seed).items():
            offered[name] = runs, cameras.measure, cameras.timed, partial(cameras.tuned_plain, share=share)
        words = arguments.words or [""]
        chosen = {
            name: each for name, each in offered.items() if each[0] and any(word in name for word in words)
        }
        if not chosen:
            parser.error(f"no trial matches, with the data in {data}")
        for name, (runs, of_ours, of_timer, of_plain) in chosen.items():
            ours, plain = of_ours(runs, pool), known.get(name) or of_plain(runs, pool)
            short = shortfalls(name, ours, plain)
            failed |= bool(short)
            verdict = f"SHORT: {', '.join(short)}" if short else "met"
            print(f"{name}\n  ours   {line(ours)}\n  plain  {line(plain)}")
            if 0 < ours.get("looks", 1) < 1:
                print(f"  timer  {line(of_timer(runs, pool, ours['looks']))}")
            print(f"  {verdict}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
