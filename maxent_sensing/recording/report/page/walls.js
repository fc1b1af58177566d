// The map under the scene, and how far a sensor sees in it.

let world, walls, wallKinds, wallPicture;

function setWorld(given) {
  [world, walls, wallPicture] = [given, given.map, null];
  wallKinds = new Uint8Array(walls ? walls.width * walls.height : 0);
  walls?.runs.reduce((start, run) => {
    const end = start + Math.floor(run / 3);
    wallKinds.fill(run % 3, start, end);
    return end;
  }, 0);
}

/** Grey serves in the light and in the dark. */
function pictureOfWalls() {
  const canvas = Object.assign(document.createElement("canvas"), { width: walls.width, height: walls.height });
  const image = new ImageData(walls.width, walls.height);
  image.data.fill(128);
  wallKinds.forEach((kind, index) => (image.data[4 * index + 3] = [0, 50, 190][kind]));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawWalls(view) {
  const context = view.pen.use({ colour: "muted" });
  context.save();
  context.translate(...view.at(walls.origin));
  context.scale(walls.cell * view.scale, -walls.cell * view.scale);
  context.rotate(walls.origin[2]);
  context.imageSmoothingEnabled = walls.cell * view.scale < 1;
  context.drawImage((wallPicture ??= pictureOfWalls()), 0, 0);
  context.restore();
}

/** Metres from `at` to the first wall at the angle `turn`, up to `reach`. A sensor on a wall looks out of it. */
function sightLength(at, turn, reach) {
  const [x, y, yaw] = walls.origin;
  const [from, bearing] = [Math.hypot(at[0] - x, at[1] - y) / walls.cell, Math.atan2(at[1] - y, at[0] - x) - yaw];
  const most = Math.min(reach / walls.cell, walls.width + walls.height);
  const [left, bottom] = [from * Math.cos(bearing), from * Math.sin(bearing)];
  const [right, up] = [Math.cos(turn - yaw), Math.sin(turn - yaw)];
  let isOut = false;
  for (let cells = 0; cells < most; cells += 0.5) {
    const [column, row] = [Math.floor(left + cells * right), Math.floor(bottom + cells * up)];
    const isFree = column >= 0 && column < walls.width && wallKinds[row * walls.width + column] === 0;
    if (isOut && !isFree) return cells * walls.cell;
    isOut ||= isFree;
  }
  return reach;
}
