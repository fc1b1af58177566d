// The moving picture: an overview of the whole run, and a close-up that follows the estimate.

const frames = JSON.parse(byId("frames").textContent);
const dimensions = frames[0].estimate.length;
// The 95% quantile of chi-squared in the plane.
const ELLIPSE_95 = 5.991;
// By what a platform did in the interval: its colour, and how strongly its footprint is filled.
const ACTIVITIES = {
  hit: ["platform", 0.06],
  asked: ["platform", 0.06],
  miss: ["missed", 0.06],
  idle: ["platform", 0],
  silent: ["muted", 0],
};

const bounds = frames[0].estimate.map((_, axis) =>
  extent(
    frames.flatMap((frame) => [
      frame.estimate[axis],
      (frame.truth ?? frame.estimate)[axis],
      ...(frame.others ?? []).map((point) => point[axis]),
      ...frame.platforms.flatMap(({ at, reach }) => [at[axis] - reach / 2, at[axis] + reach / 2]),
    ]),
  ),
);

/** Maps the world's `axes` onto a canvas, with `centre` in the middle and at least `spans` metres in view. */
class View {
  constructor(canvas, axes, centre, spans) {
    this.pen = new Pen(canvas);
    this.axes = axes;
    this.centre = centre;
    this.scale = Math.min(this.pen.width / (spans[0] || 1), this.pen.height / (spans[1] || 1));
    this.fromAbove = axes[1] === 1;
  }

  at(point) {
    const [right, up] = this.axes.map((axis) => (point[axis] - this.centre[axis]) * this.scale);
    return [this.pen.width / 2 + right, this.pen.height / 2 - up];
  }
}

function groups(values, size) {
  return Array.from({ length: values.length / size }, (_, index) => values.slice(size * index, size * (index + 1)));
}

function particlesOf(frame) {
  const bytes = Uint8Array.from(atob(frame.cloud ?? ""), (letter) => letter.charCodeAt(0));
  return groups([...new Int16Array(bytes.buffer)], dimensions).map((offsets) =>
    offsets.map((offset, axis) => frame.estimate[axis] + offset * frame.unit),
  );
}

function drawGround(view, title) {
  const { pen, axes, centre, scale } = view;
  const step = roundStep(55 / scale);
  const [x, y] = view.at(centre.map((value) => Math.round(value / step) * step));
  const lines = Math.ceil(Math.max(pen.width, pen.height) / 110) + 1;
  for (let line = -lines; line <= lines; line++) {
    const shift = line * step * scale;
    pen.path([[x + shift, 0], [x + shift, pen.height], null, [0, y + shift], [pen.width, y + shift]], {
      colour: "rule",
    });
  }
  if (view.fromAbove) {
    if (walls) drawWalls(view);
    const { region, hidden, roads } = data.world;
    const corners = (box) => groups(box, box.length / 2).map((corner) => view.at(corner));
    groups(roads, 4).forEach((road) => pen.path(corners(road), { colour: "muted", alpha: 0.2, width: 7 }));
    groups(hidden, 4).forEach((box) => pen.box(...corners(box), { colour: "muted", alpha: 0.16, fill: true }));
    if (region.length) pen.box(...corners(region), { colour: "muted", alpha: 0.6 });
  }
  pen.text(title, [10, 15], "left", "ink");
  pen.text(`${"xyz"[axes[0]]} \u2192  ${"xyz"[axes[1]]} \u2191   grid ${formatted(step)} m`, [10, pen.height - 13]);
}

function drawFootprint(view, { at, yaw, reach, angle, activity }) {
  const [colour, fill] = ACTIVITIES[activity];
  const narrow = view.fromAbove && angle < 6.28;
  const [x, y] = view.at(at);
  const outline = Array.from({ length: 257 }, (_, index) => {
    const turn = yaw + (index / 256 - 0.5) * (narrow ? angle : 2 * Math.PI);
    const length = view.scale * (walls && view.fromAbove ? sightLength(at, turn, reach) : reach);
    return [x + length * Math.cos(turn), y - length * Math.sin(turn)];
  });
  const points = narrow ? [[x, y], ...outline, [x, y]] : outline;
  view.pen.path(points, { colour, alpha: fill, fill: true });
  view.pen.path(points, { colour, alpha: 0.45 });
}

function drawPlatform(view, { at, aim, yaw, activity }) {
  const [colour, fill] = ACTIVITIES[activity];
  const [x, y] = view.at(at);
  if (aim) view.pen.path([[x, y], view.at(aim)], { colour, alpha: 0.7, dash: [2, 3] });
  const heading = view.fromAbove ? yaw : Math.PI / 2;
  const corners = [0, 2.5, -2.5, 0].map((turn) => [x + 7 * Math.cos(heading + turn), y - 7 * Math.sin(heading + turn)]);
  view.pen.path(corners, { colour, width: 1.3, fill: fill > 0 });
}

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

function drawEllipse(view, { estimate, covariance }) {
  const [first, second] = view.axes;
  const [a, b, c] = [covariance[first][first], covariance[first][second], covariance[second][second]];
  const radii = [1, -1].map((sign) => {
    const variance = (a + c) / 2 + sign * Math.hypot((a - c) / 2, b);
    return Math.sqrt(ELLIPSE_95 * Math.max(variance, 0)) * view.scale;
  });
  view.pen.ellipse(view.at(estimate), radii, -Math.atan2(2 * b, a - c) / 2, { colour: "estimate", width: 1.5 });
}

function drawTarget(view, frame, particles, size) {
  particles.forEach((point) => view.pen.dot(view.at(point), size, { colour: "estimate", alpha: 0.35 }));
  frame.platforms.forEach((platform) => drawPlatform(view, platform));
  frame.people?.forEach((point) => view.pen.dot(view.at(point), 2 * size, { colour: "truth" }));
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
  frame.platforms.forEach((platform) => drawFootprint(overview, platform));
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
  drawEllipse(closeUp, frame);
  if (data.inMetres)
    closeUp.pen.dot(closeUp.at(frame.estimate), budget * closeUp.scale, { colour: "ink", dash: [5, 4], fill: false });
  drawTarget(closeUp, frame, particles, 1.8);
}

function setUpScene() {
  const any = (test) => frames.some(test);
  const anyPlatform = (activity) => any((frame) => frame.platforms.some((each) => each.activity === activity));
  const entries = [
    [any((frame) => frame.truth || frame.people), "\u25cf", "truth", "target"],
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
