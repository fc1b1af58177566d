// One chart over time, for the report and the live view.

const MARGINS = { left: 44, right: 10, top: 8, bottom: 20 };

/** A series as one line, or as two where a replay's differs from the recorded one. */
function linesOf([name, label, look], data) {
  const [values, recorded] = [data.series[name], data.recorded?.[name]];
  if (!values) return [];
  if (!recorded || String(recorded) === String(values)) return [{ values, label, look }];
  return [
    { values: recorded, label: `${label} recorded`, look: { ...look, alpha: 0.45 } },
    { values, label: `${label} ${data.forecast ? "forecast" : "replayed"}`, look },
  ];
}

/** From values to heights in [0, 1], and the ticks. It is logarithmic where a few values dwarf the rest. */
function scaleOf(lines) {
  const values = lines.flatMap((line) => line.values.filter((value) => value != null)).sort((a, b) => a - b);
  const [low, high] = [Math.min(values[0], 0), Math.max(values.at(-1), 0)];
  const sizes = values
    .filter(Boolean)
    .map(Math.abs)
    .sort((a, b) => a - b);
  const usual = sizes[Math.floor(sizes.length / 3)] ?? 1;
  if (high > 15 * usual) {
    const knee = 10 ** Math.floor(Math.log10(usual));
    const squeeze = (value) => Math.asinh(value / knee);
    const powers = Math.floor(Math.log10(high / knee)) + 1;
    const ticks = Array.from({ length: powers }, (_, power) => knee * 10 ** power);
    return {
      height: (value) => (squeeze(value) - squeeze(low)) / (squeeze(high) - squeeze(low)),
      ticks: [0, ...ticks.filter((_, power) => (power + 1) % Math.ceil(powers / 4) === 0)],
    };
  }
  const step = roundStep((high - low || 1) / 4);
  const [first, last] = [Math.floor(low / step), Math.max(Math.ceil(high / step), low ? 0 : 1)];
  return {
    height: (value) => (value / step - first) / (last - first),
    ticks: Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step),
  };
}

class Chart {
  /** The `lines` are each a series' name, its label and its look. `data` has the times and the series. */
  constructor({ title, unit, lines }, data, seek) {
    this.named = lines;
    this.take(data);
    [this.canvas, this.picture] = [element("canvas", ""), element("canvas", "")];
    Object.assign(this.canvas, { role: "img", ariaLabel: `${title} over time` });
    this.readouts = this.lines.map(() => element("b", ""));
    const entries = this.lines.map(({ label, look }, index) => {
      const entry = legendEntry(look.dash ? "\u2505" : "\u2501", look.colour, `${label} `, this.readouts[index]);
      entry.firstChild.style.opacity = look.alpha ?? 1;
      return entry;
    });
    const caption = element("h3", "", `${title} `, element("small", "", unit));
    this.figure = element(
      "figure",
      "",
      element("figcaption", "", caption, element("ul", "legend", ...entries)),
      this.canvas,
    );
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      const width = this.canvas.clientWidth - MARGINS.left - MARGINS.right;
      if (event.buttons) seek(this.begin + ((event.offsetX - MARGINS.left) / width) * this.duration);
    };
  }

  take(data) {
    this.data = data;
    this.lines = this.named.flatMap((line) => linesOf(line, data));
    this.scale = scaleOf(this.lines);
    [this.begin, this.duration] = [data.times[0], data.times.at(-1) - data.times[0] || 1];
  }

  x(time) {
    return MARGINS.left + ((time - this.begin) / this.duration) * (this.pen.width - MARGINS.left - MARGINS.right);
  }

  y(value) {
    const bottom = this.pen.height - MARGINS.bottom;
    return bottom - this.scale.height(value) * (bottom - MARGINS.top);
  }

  band(start, end, colour, alpha) {
    const corners = [
      [this.x(start) - 1, MARGINS.top],
      [this.x(end) + 1, this.pen.height - MARGINS.bottom],
    ];
    this.pen.box(...corners, { colour, alpha, fill: true });
  }

  /** Draws all but the cursor and keeps the picture, so that playing stays cheap. */
  layOut() {
    const { data } = this;
    const pen = (this.pen = new Pen(this.picture, this.canvas));
    if (data.warmUp) this.band(0, data.warmUp, "muted", 0.1);
    if (this.x(data.warmUp) - this.x(0) > 56) pen.text("warm-up", [this.x(0) + 4, MARGINS.top + 9]);
    data.stretches.forEach(([start, end]) => this.band(start, end, "missed", 0.13));
    for (const tick of this.scale.ticks) {
      pen.path(
        [
          [MARGINS.left, this.y(tick)],
          [pen.width - MARGINS.right, this.y(tick)],
        ],
        { colour: tick ? "rule" : "muted" },
      );
      pen.text(
        Math.abs(tick) < 1e5 ? formatted(tick) : tick.toExponential(0),
        [MARGINS.left - 6, this.y(tick)],
        "right",
      );
    }
    const step = roundStep((this.duration * 75) / pen.width);
    for (let time = step * Math.ceil(this.begin / step); this.x(time) < pen.width - 16; time += step) {
      pen.text(`${Number(time.toFixed(3))} s`, [this.x(time), pen.height - 8], "center");
    }
    // A line is broken where nothing was recorded for a long time.
    const waits = data.times.map((time, index) => time - (data.times[index - 1] ?? time));
    const usualWait = [...waits].sort((a, b) => a - b)[Math.floor(waits.length / 2)];
    for (const { values, look } of this.lines) {
      const points = values.map((value, index) => (value == null ? null : [this.x(data.times[index]), this.y(value)]));
      pen.path(
        points.flatMap((point, index) => (waits[index] > 20 * usualWait ? [null, point] : [point])),
        { width: values.length > 1000 ? 0.8 : 1.3, ...look },
      );
    }
  }

  show(time) {
    const { data } = this;
    const index = indexAt(data.times, time);
    this.pen = new Pen(this.canvas);
    this.pen.context.drawImage(this.picture, 0, 0, this.pen.width, this.pen.height);
    this.pen.path(
      [
        [this.x(time), MARGINS.top],
        [this.x(time), this.pen.height - MARGINS.bottom],
      ],
      { colour: "ink", alpha: 0.6 },
    );
    this.lines.forEach(({ values, look }, line) => {
      this.readouts[line].textContent = formatted(values[index]);
      if (values[index] != null)
        this.pen.dot([this.x(data.times[index]), this.y(values[index])], 3, { colour: look.colour });
    });
  }
}
