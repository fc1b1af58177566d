"""`python -m maxent_sensing` is the `maxent-sensing` command."""

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
