// The report's moving picture: an overview of the whole run, and a close-up that follows the estimate.

const data = JSON.parse(byId("data").textContent);
const duration = data.times.at(-1);
setWorld(data.world);
const frames = JSON.parse(byId("frames").textContent);
const dimensions = frames[0].estimate.length;const bounds = frames[0].estimate.map((_, axis) =>
  extent(
    frames.flatMap((frame) => [
      frame.estimate[axis],
      (frame.truth ?? frame.estimate)[axis],
      ...(frame.others ?? []).map((point) => point[axis]),
      ...frame.platforms.flatMap(({ at, reach }) => [at[axis] - reach / 2, at[axis] + reach / 2]),
    ]),
  ),
);

/** Leaves out a name that would cover the estimate or another name. */
function drawNames(view, { estimate, platforms }) {
  const [centreX, centreY] = view.at(estimate);
  const taken = [
    [centreX, centreY],
    [centreX, centreY + 15],
  ];
  for (const { name, at, activity } of platforms) {
    const [x, y] = view.at(at);
    if (taken.some(([otherX, otherY]) => Math.abs(x - otherX) < 50 && Math.abs(y - otherY) < 13)) continue;
    taken.push([x, y]);
    view.pen.text(activity === "silent" ? `${name} (silent)` : name, [x, y - 15], "center");
  }
}

function drawTrails(view, from, to, alpha) {
  const part = frames.slice(Math.max(from, 0), to + 1);
  view.pen.path(
    part.map((frame) => view.at(frame.estimate)),
    { colour: "estimate", alpha: alpha * 0.6 },
  );
  view.pen.path(
    part.map((frame) => frame.truth && view.at(frame.truth)),
    { colour: "truth", alpha, width: 1.6 },
  );
}

function drawTarget(view, frame, particles, size) {
  particles.forEach((point) => view.pen.dot(view.at(point), size, { colour: "estimate", alpha: 0.35 }));
  frame.platforms.forEach((platform) => drawPlatform(view, platform));
  frame.people?.forEach((point) => view.pen.dot(view.at(point), 2 * size, { colour: "truth" }));
  frame.bystanders?.forEach((point) => view.pen.dot(view.at(point), 2 * size, { colour: "muted" }));
  frame.detections?.forEach((point) => view.pen.text("\u00d7", view.at(point), "center", "ink"));
  frame.others?.forEach((point) => view.pen.dot(view.at(point), 3.5 * size, { colour: "estimate", fill: false }));
  for (const [point, colour] of [
    [frame.estimate, "estimate"],
    [frame.truth, "truth"],
  ].filter(([point]) => point)) {
    view.pen.dot(view.at(point), 2.5 * size + 1.5, { colour: "card" });
    view.pen.dot(view.at(point), 2.5 * size, { colour });
  }
  drawNames(view, frame);
}

function drawScene(time) {
  const index = indexAt(data.frameTimes, time);
  const frame = frames[index];
  const axes = [...byId("plane").value].map(Number);
  const particles = particlesOf(frame);

  const spans = axes.map((axis) => 1.2 * (bounds[axis][1] - bounds[axis][0]));
  const overview = new View(
    byId("overview"),
    axes,
    bounds.map(([low, high]) => (low + high) / 2),
    spans,
  );
  drawGround(overview, "Overview");
  if (data.followsOne) {
    drawTrails(overview, index, frames.length, 0.2);
    drawTrails(overview, 0, index, 0.9);
  }
  frame.platforms.forEach((platform) => drawFootprint(overview, platform, ...ACTIVITIES[platform.activity]));
  drawTarget(overview, frame, particles, 1.2);

  // The zoom moves in steps, so that it stays calm while the cloud breathes.
  const budget = data.series.budget[indexAt(data.times, time)];
  const spread = Math.sqrt(axes.reduce((sum, axis) => sum + frame.covariance[axis][axis], 0));
  const steps = Math.ceil(Math.log(spread / (1.3 * budget)) / Math.log(1.5));
  const span = 6 * budget * 1.5 ** Math.max(steps, data.inMetres ? 0 : -30);
  const closeUp = new View(byId("close-up"), axes, frame.estimate, [span, span]);
  drawGround(closeUp, "Close-up");
  if (frame.status !== "tracking") closeUp.pen.text(frame.status, [closeUp.pen.width - 10, 15], "right", "missed");
  if (data.followsOne) drawTrails(closeUp, index - 60, index, 0.7);
  drawEllipse(closeUp, frame.estimate, frame.covariance);
  if (data.inMetres)
    closeUp.pen.dot(closeUp.at(frame.estimate), budget * closeUp.scale, { colour: "ink", dash: [5, 4], fill: false });
  drawTarget(closeUp, frame, particles, 1.8);
}

function setUpScene() {
  const any = (test) => frames.some(test);
  const anyPlatform = (activity) => any((frame) => frame.platforms.some((each) => each.activity === activity));
  const entries = [
    [any((frame) => frame.truth || frame.people), "\u25cf", "truth", "target"],
    [any((frame) => frame.bystanders), "\u25cf", "muted", "somebody else"],
    [true, "\u25cf", "estimate", "estimate and its 95% ellipse"],
    [any((frame) => frame.cloud), "\u2234", "estimate", "cloud before the looks"],
    [any((frame) => frame.others), "\u25cb", "estimate", "other track"],
    [any((frame) => frame.detections), "\u00d7", "ink", "detection"],
    [data.inMetres, "\u25cc", "ink", "budget"],
    [
      anyPlatform("hit") || anyPlatform("asked"),
      "\u25b2",
      "platform",
      data.forecast ? "platform asked to look (forecast)" : "platform looking",
    ],
    [anyPlatform("miss"), "\u25b2", "missed", "saw nothing"],
    [anyPlatform("idle"), "\u25b3", "platform", "resting"],
    [data.world.hidden.length, "\u25a0", "muted", "hidden from view"],
    [walls, "\u25a0", "muted", "wall"],
  ];
  byId("scene-legend").append(...entries.filter(([shown]) => shown).map(([, ...entry]) => legendEntry(...entry)));
  byId("plane").hidden = dimensions < 3;
}
