"""Measurements of speed, memory and accuracy. docs/benchmarks.md holds their figures."""

from maxent_sensing.threads import use_one_thread

use_one_thread()
