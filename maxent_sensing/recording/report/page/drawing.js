// What the report and the live view share: colours, numbers and a pen for canvases.

const byId = (id) => document.getElementById(id);

const formatted = (value) => (value == null ? "\u2013" : String(Number(value.toPrecision(3))));

/** The index of the last of the sorted `times` that is not after `time`. */
function indexAt(times, time) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    [low, high] = times[middle] <= time + 1e-4 ? [middle, high] : [low, middle - 1];
  }
  return low;
}

/** The least of 1, 2 or 5 times a power of ten that reaches `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), { className });
  made.append(...children);
  return made;
}

function legendEntry(sign, colour, ...content) {
  const mark = element("i", "", sign);
  mark.style.color = `var(--${colour})`;
  return element("li", "", mark, ...content);
}

/** Clears a canvas, sizes it like the one `shown`, and draws in CSS pixels. A colour names a CSS variable. */
class Pen {
  constructor(canvas, shown = canvas) {
    [this.width, this.height] = [shown.clientWidth || 1, shown.clientHeight || 1];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    this.style = getComputedStyle(shown);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, { font: `11px ${this.style.fontFamily}`, lineJoin: "round", textBaseline: "middle" });
  }

  use({ colour, alpha = 1, width = 1, dash = [] }) {
    const value = this.style.getPropertyValue(`--${colour}`);
    Object.assign(this.context, { strokeStyle: value, fillStyle: value, globalAlpha: alpha, lineWidth: width });
    this.context.setLineDash(dash);
    this.context.beginPath();
    return this.context;
  }

  /** Through `points`, with a break at each one that is missing. */
  path(points, look) {
    const context = this.use(look);
    points.forEach((point, index) => point && context[points[index - 1] ? "lineTo" : "moveTo"](...point));
    context[look.fill ? "fill" : "stroke"]();
  }

  ellipse([x, y], [along, across], turn, look) {
    const context = this.use(look);
    context.ellipse(x, y, along, across, turn, 0, 2 * Math.PI);
    context[look.fill ? "fill" : "stroke"]();
  }

  dot(point, radius, look) {
    this.ellipse(point, [radius, radius], 0, { fill: true, ...look });
  }

  box([left, top], [right, bottom], look) {
    this.use(look)[look.fill ? "fillRect" : "strokeRect"](left, top, right - left, bottom - top);
  }

  text(text, [x, y], align = "left", colour = "muted") {
    Object.assign(this.use({ colour }), { textAlign: align }).fillText(text, x, y);
  }
}
