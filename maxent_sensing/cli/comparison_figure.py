"""The picture of `compare`: true error against effort and against travel, and the time to recover."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ..experiments.comparison import OURS, Result

_STYLES = {
    OURS: ("#d55e00", "*"),
    "static": ("#777777", "s"),
    "follow_mean": ("#0072b2", "o"),
    "on_demand": ("#56b4e9", "v"),
    "mutual_information": ("#009e73", "^"),
    "d_optimal": ("#cc79a7", "D"),
}


def comparison_figure(results: Sequence[Result], budget: float, title: str) -> Figure:
    recovers = not math.isnan(results[0].recovery_time)
    figure = Figure((12 if recovers else 9, 4.2), dpi=100, layout="constrained")
    panels = figure.subplots(1, 2 + recovers)
    for policy, (colour, marker) in _STYLES.items():
        own = sorted(
            (result for result in results if result.policy == policy), key=lambda result: result.effort
        )
        errors = [result.rms_error for result in own]
        style = {"color": colour, "marker": marker, "markersize": 15 if policy == OURS else 6, "alpha": 0.85}
        panels[0].plot([result.effort for result in own], errors, label=policy, **style)
        panels[1].plot([result.travel for result in own], errors, **style)
    for panel, label in zip(
        panels, ("effort (1/m² per interval)", "travel (m, all platforms)"), strict=False
    ):
        panel.axhline(budget, color="black", linestyle=":", label="budget")
        panel.set(xlabel=label, ylabel="true RMS error (m)", yscale="log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.25)
    if recovers:
        equal = [result for result in reversed(results) if result.effort_factor == 1]
        panels[2].barh(
            [result.policy for result in equal],
            [result.recovery_time for result in equal],
            xerr=[result.recovery_time_error for result in equal],
            color=[_STYLES[result.policy][0] for result in equal],
        )
        panels[2].set_xlabel("seconds until back within budget\n(at equal effort, with standard errors)")
    panels[0].legend(fontsize="small")
    figure.suptitle(title.replace("$", r"\$"))
    return figure
