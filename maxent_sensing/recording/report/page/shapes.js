// The floor, the sensors and the clouds, as the report and the live view both draw them.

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
  return groups([...new Int16Array(bytes.buffer)], frame.estimate.length).map((offsets) =>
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
    const { region, hidden, roads } = world;
    const corners = (box) => groups(box, box.length / 2).map((corner) => view.at(corner));
    groups(roads, 4).forEach((road) => pen.path(corners(road), { colour: "muted", alpha: 0.2, width: 7 }));
    groups(hidden, 4).forEach((box) => pen.box(...corners(box), { colour: "muted", alpha: 0.16, fill: true }));
    if (region.length) pen.box(...corners(region), { colour: "muted", alpha: 0.6 });
  }
  pen.text(title, [10, 15], "left", "ink");
  pen.text(`${"xyz"[axes[0]]} \u2192  ${"xyz"[axes[1]]} \u2191   grid ${formatted(step)} m`, [10, pen.height - 13]);
}

function drawFootprint(view, { at, yaw, reach, angle }, colour, fill, edge = 0.45) {
  const narrow = view.fromAbove && angle < 6.28;
  const [x, y] = view.at(at);
  const outline = Array.from({ length: 257 }, (_, index) => {
    const turn = yaw + (index / 256 - 0.5) * (narrow ? angle : 2 * Math.PI);
    const length = view.scale * (walls && view.fromAbove ? sightLength(at, turn, reach) : reach);
    return [x + length * Math.cos(turn), y - length * Math.sin(turn)];
  });
  const points = narrow ? [[x, y], ...outline, [x, y]] : outline;
  view.pen.path(points, { colour, alpha: fill, fill: true });
  view.pen.path(points, { colour, alpha: edge });
}

function drawPlatform(view, { at, aim, yaw, activity }) {
  const [colour, fill] = ACTIVITIES[activity];
  const [x, y] = view.at(at);
  if (aim) view.pen.path([[x, y], view.at(aim)], { colour, alpha: 0.7, dash: [2, 3] });
  const heading = view.fromAbove ? yaw : Math.PI / 2;
  const corners = [0, 2.5, -2.5, 0].map((turn) => [x + 7 * Math.cos(heading + turn), y - 7 * Math.sin(heading + turn)]);
  view.pen.path(corners, { colour, width: 1.3, fill: fill > 0 });
}

function drawEllipse(view, centre, covariance, colour = "estimate") {
  const [first, second] = view.axes;
  const [a, b, c] = [covariance[first][first], covariance[first][second], covariance[second][second]];
  const radii = [1, -1].map((sign) => {
    const variance = (a + c) / 2 + sign * Math.hypot((a - c) / 2, b);
    return Math.sqrt(ELLIPSE_95 * Math.max(variance, 0)) * view.scale;
  });
  view.pen.ellipse(view.at(centre), radii, -Math.atan2(2 * b, a - c) / 2, { colour, width: 1.5 });
}
