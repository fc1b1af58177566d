// The live view's panels, and its talk with the server. Text from the system is only ever set as text.

// In milliseconds: between two questions, and until an answer counts as lost. An order waits for the nodes too.
const [PAUSE, PATIENCE, ORDER_PATIENCE] = [200, 1500, 5000];
const token = new URLSearchParams(location.search).get("token");
const ERRORS = {
  title: "Error against the budget",
  unit: "m",
  lines: [
    ["true_error", "true", { colour: "truth" }],
    ["claimed_error", "claimed", { colour: "estimate", width: 1.8 }],
    ["budget", "budget", { colour: "ink", dash: [5, 4] }],
  ],
};
let [setting, chart, isHeld, hasTruth] = [null, null, false, false];

function ask(path, query = {}, options = {}) {
  const signal = AbortSignal.timeout(options.method || path === "world" ? ORDER_PATIENCE : PATIENCE);
  return fetch(`/${path}?${new URLSearchParams({ token, ...query })}`, { ...options, signal });
}

async function fetched(path, query) {
  const answer = await ask(path, query);
  if (!answer.ok) throw new RangeError(await answer.text());
  return answer.json();
}

let hiding;
async function order(name, value) {
  const answer = await ask(name, {}, { method: "POST", body: JSON.stringify(value) }).catch(() => null);
  const text = answer ? await answer.text() : "There was no answer, so that may not have been done.";
  Object.assign(byId("said"), { textContent: text, hidden: false, className: answer?.ok ? "" : "refused" });
  clearTimeout(hiding);
  hiding = setTimeout(() => (byId("said").hidden = true), answer?.ok ? 3000 : 8000);
}

function showBanner(text) {
  Object.assign(byId("banner"), { textContent: text, hidden: !text });
  document.body.classList.toggle("stale", Boolean(text));
}

function showHeadline({ tracks, status, budget, followsOne, platforms }) {
  const over = tracks.filter((track) => track.budget != null && track.error > track.budget).length;
  const isFound = followsOne ? status === "tracking" : tracks.length > 0;
  const target = { searching: "Searching for the target", lost: "The target is lost" }[status];
  const error = tracks[0] ? tracks[0].error.toFixed(2) : "?";
  byId("headline").textContent = followsOne
    ? (target ?? `The target is known to ${error} m, for a budget of ${formatted(budget)} m`)
    : tracks.length
      ? `Tracking ${tracks.length}, ${over ? `with ${over} over` : "all within"} the budget`
      : "Nobody is in view";
  byId("head").className = isFound ? (over ? "nearly" : "held") : status === "lost" && followsOne ? "missed" : "unknown";
  const looking = `${platforms.filter(isLit).length} of ${platforms.length} sensors are looking.`;
  const hint = followsOne && !setting.frameTimes ? "Click on a person to follow them." : "";
  byId("detail").textContent = [setting.title && `${setting.title}:`, looking, hint].join(" ").trim();
}

function showCounts(platforms) {
  const total = (key) => platforms.reduce((sum, each) => sum + each[key], 0);
  const isKnown = platforms.every(({ processed, offered }) => offered || !processed);
  const all = { name: "All", processed: total("processed"), offered: isKnown ? total("offered") : 0 };
  const rows = [all, ...platforms].map((each) => {
    const [share, filled] = [each.offered ? each.processed / each.offered : 0, element("div", "")];
    filled.style.width = `${100 * share}%`;
    const text = each.offered ? `${each.processed} of ${each.offered} (${Math.round(100 * share)}%)` : `${each.processed}`;
    const cells = [element("th", "", each.name), element("td", "", element("div", "bar", filled)), element("td", "", text)];
    return element("tr", isLit(each) ? "lit" : "", ...cells);
  });
  byId("counts").replaceChildren(...rows);
}

function showProblems(problems) {
  const items = problems.map(({ node, text, remedy }) =>
    element("li", "", element("b", "", text), ` ${remedy}`, element("small", "", node ?? "")),
  );
  const shown = items.length ? items : [element("li", "none", "There are none.")];
  // Text that is replaced cannot be selected and copied.
  if (shown.map((each) => each.textContent).join("") !== byId("problems").textContent)
    byId("problems").replaceChildren(...shown);
}

function showChart(data, time) {
  if (chart && chart.lines.length === Object.keys(data.series).length) chart.take(data);
  else {
    chart = new Chart(ERRORS, data, (to) => setting.frameTimes && seek(to));
    byId("error-chart").replaceChildren(chart.figure);
    byId("error-chart").hidden = false;
  }
  chart.layOut();
  chart.show(time ?? data.times.at(-1));
}

function showLegend() {
  const entries = [
    [hasTruth, "\u25cf", "truth", "true position"],
    [true, "\u25ce", "estimate", "track and its 95% ellipse"],
    [true, "\u25cc", "ink", "budget"],
    [true, "\u25ce", "missed", "over its budget"],
    [frame.followsOne, "\u25cf", "muted", "somebody else"],
    [true, "\u2234", "estimate", "particle cloud"],
    [true, "\u25b2", "platform", "sensor, lit while it looks"],
    [true, "\u25a1", "platform", "its goal"],
    [true, "\u25cf", "forecast", "kernel: where to look next, and how finely"],
  ];
  byId("scene-legend").replaceChildren(...entries.filter(([shown]) => shown).map(([, ...entry]) => legendEntry(...entry)));
}

function show(state, time) {
  const isFirst = !frame || (!hasTruth && peopleOf(state.frame).length);
  frame = state.frame;
  hasTruth ||= peopleOf(frame).length > 0;
  if (isFirst) showLegend();
  showHeadline(frame);
  showCounts(frame.platforms);
  drawFloor();
  if (state.chart ?? setting.chart) showChart(state.chart ?? setting.chart, time);
}

async function loadWorld() {
  setting = await fetched("world");
  setWorld(setting.world);
  fitted = null;
}

function explain(error) {
  const lost = "The connection is lost. The run has ended, or the network is down. This is the last picture.";
  showBanner(error instanceof RangeError ? error.message : lost);
}

async function watch() {
  try {
    const state = document.hidden ? null : await fetched("state");
    if (state) {
      if (state.version !== setting.version) await loadWorld();
      const isStale = state.age > 1 + 2 * state.period;
      const stale = `No estimate has come for ${Math.round(state.age)} s, so this picture is old. Is the predictor running?`;
      showBanner(!state.frame ? "Waiting for the system. Check its namespace and ROS_DOMAIN_ID." : isStale ? stale : "");
      isHeld = state.held;
      Object.assign(byId("hold"), { textContent: isHeld ? "Release the robots" : "Hold the robots", ariaPressed: isHeld });
      showProblems(state.problems);
      if (state.frame) show(state);
      if (state.frame && !byId("budget").dataset.isEdited) byId("budget").value = state.frame.budget;
    }
  } catch (error) {
    explain(error);
  }
  setTimeout(watch, PAUSE);
}

// A recording's clock. While a frame is on its way, only the newest wish is kept.
let [wanted, isFetching, playing] = [0, false, null];

async function seek(time) {
  wanted = Math.min(Math.max(time, 0), setting.frameTimes.at(-1));
  byId("scrub").value = wanted;
  for (let shown = null; !isFetching && shown !== wanted; isFetching = false) {
    [isFetching, shown] = [true, wanted];
    try {
      const state = await fetched("state", { index: indexAt(setting.frameTimes, shown) });
      showBanner("");
      showProblems(state.problems);
      show(state, shown);
      byId("clock").textContent = `${shown.toFixed(1)} s`;
    } catch (error) {
      explain(error);
    }
  }
}

function togglePlay() {
  const end = setting.frameTimes.at(-1);
  if (!playing && wanted >= end) seek(0);
  playing = playing ? clearInterval(playing) : setInterval(() => (wanted < end ? seek(wanted + 0.1) : togglePlay()), 100);
  byId("play").textContent = playing ? "Pause" : "Play";
}

async function start() {
  try {
    await loadWorld();
  } catch (error) {
    explain(error);
    setTimeout(start, 5 * PAUSE);
    return;
  }
  const isLive = !setting.frameTimes;
  byId(isLive ? "orders" : "clock-controls").hidden = false;
  setUpFloor(isLive ? order : null);
  addEventListener("resize", () => (isLive ? drawFloor() : seek(wanted)));
  byId("hold").onclick = () => order("hold", !isHeld);
  byId("budget").oninput = () => (byId("budget").dataset.isEdited = "yes");
  byId("budget-form").onsubmit = async (event) => {
    event.preventDefault();
    await order("budget", byId("budget").valueAsNumber);
    delete byId("budget").dataset.isEdited;
  };
  byId("play").onclick = togglePlay;
  byId("scrub").oninput = (event) => seek(Number(event.target.value));
  if (isLive) watch();
  else {
    byId("scrub").max = setting.frameTimes.at(-1);
    seek(Number.parseFloat(location.hash.slice(1)) || 0);
  }
}

start();
