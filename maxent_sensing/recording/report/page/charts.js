// The report's charts over time. They share the scene's clock.

const CHARTS = [
  {
    title: data.inMetres ? "Error against the budget" : "Error",
    unit: "m",
    lines: [
      ["true_error", "true", { colour: "truth" }],
      ["claimed_error", "claimed", { colour: "estimate", width: 1.8 }],
      ...(data.inMetres ? [["budget", "budget", { colour: "ink", dash: [5, 4] }]] : []),
    ],
  },
  { title: "Information asked for", unit: "KL, nats", lines: [["kl", "", { colour: "estimate" }]] },
  { title: "Gap", unit: "above zero, the hardware falls short", lines: [["gap", "", { colour: "estimate" }]] },
  { title: "Effort", unit: "1/m\u00b2", lines: [["effort", "", { colour: "platform" }]] },
  {
    title: "Effective sample size",
    unit: "particles",
    lines: [
      ["ess", "filter", { colour: "estimate" }],
      ["ideal_ess", "ideal posterior", { colour: "platform" }],
    ],
  },
  {
    title: "Looks",
    unit: "an interval",
    lines: data.forecast
      ? []
      : [
          ["looks", "taken", { colour: "missed" }],
          ["detections", "saw the target", { colour: "platform", width: 1.6 }],
        ],
  },
  { title: "Latency", unit: "ms to filter and plan", lines: [["latency_ms", "", { colour: "estimate" }]] },
];

function setUpCharts(seek) {
  const charts = CHARTS.filter(({ lines }) => lines.some(([name]) => data.series[name])).map(
    (each) => new Chart(each, data, seek),
  );
  charts.forEach((chart, index) => byId(index ? "charts" : "error-chart").append(chart.figure));
  if (data.stride > 1) byId("averaging").textContent = `Each point averages ${data.stride} intervals.`;
  return charts;
}
