"""`maxent-sensing config`: the default settings, to start a config from."""

import argparse

from ..settings import template


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Start a config of your own with: maxent-sensing config > my.yaml"


def run(arguments: argparse.Namespace) -> int:
    print(template(), end="")
    return 0
