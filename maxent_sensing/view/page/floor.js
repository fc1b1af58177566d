// The floor plan of the live view: what is drawn on it, and how it is moved, zoomed and clicked.

// In CSS pixels: how near a click must be to a person, and how far a pointer may move and still click.
const [REACH, TREMBLE] = [22, 6];
const canvas = byId("floor");
// The camera fits the scene until the user moves it.
let [frame, view, camera, fitted] = [null, null, null, null];

const isLit = ({ activity }) => activity === "hit" || activity === "miss";
const peopleOf = ({ people, truth }) => people ?? (truth ? [truth] : []);

/** The map, or else all that has been in the scene so far. */
function fit() {
  const corners = walls ? knownCorners() : groups(world.region, world.region.length / 2 || 1);
  const around = ({ at, reach }) => [-1, 1].map((side) => at.map((value) => value + (side * reach) / 2));
  const points = walls ? corners : [...corners, ...frame.platforms.flatMap(around), ...frame.tracks.map(({ at }) => at)];
  fitted = [0, 1].map((axis) => extent([...points.map((point) => point[axis]), ...(fitted?.[axis] ?? [])]));
  if (!points.length && !Number.isFinite(fitted[0][0])) return { centre: frame.estimate, spans: [10, 10] };
  return { centre: fitted.map(([low, high]) => (low + high) / 2), spans: fitted.map(([low, high]) => 1.08 * (high - low)) };
}

function knownCorners() {
  const [x, y, yaw] = walls.origin;
  return [0, 1, 2, 3].map((corner) => {
    const [right, up] = [(corner % 2) * walls.width * walls.cell, (corner >> 1) * walls.height * walls.cell];
    return [x + right * Math.cos(yaw) - up * Math.sin(yaw), y + right * Math.sin(yaw) + up * Math.cos(yaw)];
  });
}

/** Leaves out a label that would cover one of those in `taken`. */
function drawLabel(text, [x, y], colour, taken) {
  const short = text.length > 24 ? `${text.slice(0, 23)}\u2026` : text;
  const context = view.pen.use({ colour: "page", alpha: 0.8, width: 3 });
  const half = context.measureText(short).width / 2 + 2;
  if (taken.some(([left, top, width]) => Math.abs(left - x) < width + half && Math.abs(top - y) < 12)) return;
  taken.push([x, y, half]);
  Object.assign(context, { textAlign: "center" }).strokeText(short, x, y);
  view.pen.text(short, [x, y], "center", colour);
}

function drawPlan({ at, goal, aim, bandwidth }) {
  const { pen, scale } = view;
  if (goal && Math.hypot(goal[0] - at[0], goal[1] - at[1]) > 0.1) {
    const [x, y] = view.at(goal);
    pen.path([view.at(at), [x, y]], { colour: "platform", dash: [5, 4] });
    pen.box([x - 4, y - 4], [x + 4, y + 4], { colour: "platform", width: 1.6 });
  }
  if (aim && bandwidth) pen.dot(view.at(aim), Math.max(bandwidth * scale, 3), { colour: "forecast", alpha: 0.4 });
}

function drawTrack({ at, covariance, error, budget }) {
  const colour = budget == null ? "muted" : error > budget ? "missed" : "estimate";
  if (budget != null) view.pen.dot(view.at(at), budget * view.scale, { colour: "ink", dash: [3, 3], fill: false });
  drawEllipse(view, at, covariance, colour);
  view.pen.dot(view.at(at), 3, { colour });
}

function drawFloor() {
  if (!frame) return;
  const { centre, spans } = camera ?? fit();
  view = new View(canvas, [0, 1], centre, spans);
  view.pen.context.font = `12px ${view.pen.style.fontFamily}`;
  drawGround(view, "");
  for (const platform of frame.platforms)
    drawFootprint(view, platform, ...(isLit(platform) ? ["platform", 0.22, 0.7] : ["muted", 0.03, 0.3]));
  if (frame.followsOne || frame.tracks.length)
    particlesOf(frame).forEach((point) => view.pen.dot(view.at(point), 1.3, { colour: "estimate", alpha: 0.4 }));
  frame.platforms.forEach(drawPlan);
  for (const platform of frame.platforms)
    drawPlatform(view, { ...platform, aim: null, activity: isLit(platform) ? "hit" : platform.activity });
  peopleOf(frame).forEach((point) => view.pen.dot(view.at(point), 4.5, { colour: "truth" }));
  frame.bystanders?.forEach((point) => view.pen.dot(view.at(point), 4.5, { colour: "muted" }));
  frame.tracks.forEach(drawTrack);

  const taken = [];
  for (const { id, name, at, budget } of frame.tracks) {
    const [x, y] = view.at(at);
    const text = `${frame.followsOne && !id ? "target" : id} ${name}`.trim();
    drawLabel(text, [x, y - Math.max(14, Math.min((budget ?? 0) * view.scale, 60) + 8)], "ink", taken);
  }
  for (const { name, at, activity } of frame.platforms) {
    const [x, y] = view.at(at);
    drawLabel(activity === "silent" ? `${name} (silent)` : name, [x, y + 16], "platform", taken);
  }
}

/** Moves the picture by some pixels, and scales it by `factor` about a pixel. */
function moveFloor([right, down], factor = 1, [x, y] = [view.pen.width / 2, view.pen.height / 2]) {
  const scale = Math.min(Math.max(view.scale * factor, 1e-4), 1e4);
  const offsets = [x - view.pen.width / 2, view.pen.height / 2 - y];
  const shifts = [-right, down];
  camera = {
    centre: [0, 1].map((axis) => view.centre[axis] + offsets[axis] / view.scale + (shifts[axis] - offsets[axis]) / scale),
    spans: [view.pen.width / scale, view.pen.height / scale],
  };
  drawFloor();
}

/** Whom a click at this pixel stands for: the nearest track, or else the nearest person without one. */
function choiceAt([x, y]) {
  const nearest = (things, placeOf) =>
    things
      .map((thing) => [Math.hypot(view.at(placeOf(thing))[0] - x, view.at(placeOf(thing))[1] - y), thing])
      .filter(([distance]) => distance < REACH)
      .sort(([a], [b]) => a - b)[0]?.[1];
  const people = [...peopleOf(frame), ...(frame.bystanders ?? [])];
  const [track, person] = [nearest(frame.tracks, ({ at }) => at), nearest(people, (point) => point)];
  return track ? { track: track.id, at: track.at } : person && { at: person.slice(0, 2) };
}

function setUpFloor(choose) {
  const pointers = new Map();
  let moved = 0;
  const pixelOf = (event) => [event.offsetX, event.offsetY];
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    moved = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, pixelOf(event));
  };
  canvas.onpointermove = (event) => {
    const [before, now] = [pointers.get(event.pointerId), pixelOf(event)];
    if (!view) return;
    canvas.style.cursor = frame.followsOne && choose && choiceAt(now) ? "pointer" : "";
    if (!before) return;
    const step = [now[0] - before[0], now[1] - before[1]];
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) + 1;
    pointers.set(event.pointerId, now);
    moved += Math.hypot(...step);
    if (other) moveFloor([0, 0], apart(now) / apart(before), other);
    else if (moved > TREMBLE) moveFloor(step);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    const isClick = pointers.delete(event.pointerId) && event.type === "pointerup" && moved <= TREMBLE;
    const choice = isClick && view && choiceAt(pixelOf(event));
    if (choice) choose?.("follow", choice);
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    if (view) moveFloor([0, 0], 1.2 ** -Math.sign(event.deltaY), pixelOf(event));
  };
  byId("zoom-in").onclick = () => view && moveFloor([0, 0], 1.5);
  byId("zoom-out").onclick = () => view && moveFloor([0, 0], 1 / 1.5);
  byId("fit").onclick = () => {
    camera = fitted = null;
    drawFloor();
  };
}
