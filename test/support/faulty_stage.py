"""`maxent-sensing` with a Layer 1 that goes wrong at SIGUSR1. The first argument says how."""

import signal
import sys
import time

from maxent_sensing.cli.main import main
from maxent_sensing.synthesis.synthesizer import Synthesizer

how = sys.argv.pop(1)


def go_wrong(*_):
    while how != "throws":
        if how == "sleeps":
            time.sleep(1000)
    raise ZeroDivisionError("the solver broke")


signal.signal(signal.SIGUSR1, lambda *_: setattr(Synthesizer, "step", go_wrong))
sys.exit(main(sys.argv[1:]))
