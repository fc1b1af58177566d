// The clock and its controls. The page opens at the time in its address, as in report.html#12.5.

let now = 0;
let playing = null; // The request for the next animation frame.

function seek(time) {
  now = Math.min(Math.max(time, 0), duration);
  byId("scrub").value = now;
  byId("clock").textContent = `${now.toFixed(1)} s`;
  drawScene(now);
  charts.forEach((chart) => chart.show(now));
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
}

function play() {
  let last = null;
  const advance = (clock) => {
    seek(now + ((clock - (last ?? clock)) / 1000) * byId("speed").value);
    last = clock;
    if (now < duration) playing = requestAnimationFrame(advance);
    else pause();
  };
  if (now >= duration) seek(0);
  byId("play").textContent = "Pause";
  playing = requestAnimationFrame(advance);
}

function layOut() {
  charts.forEach((chart) => chart.layOut());
  seek(now);
}

setUpScene();
const charts = setUpCharts(seek);
byId("scrub").max = duration;
byId("scrub").oninput = (event) => seek(Number(event.target.value));
byId("play").onclick = () => (playing ? pause() : play());
byId("plane").onchange = () => seek(now);
for (const button of document.querySelectorAll(".stretches button")) {
  button.onclick = () => {
    seek(Number(button.value));
    byId("overview").scrollIntoView({ behavior: "smooth", block: "center" });
  };
}
addEventListener("resize", layOut);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", layOut);

const asked = Number.parseFloat(location.hash.slice(1));
now = Number.isFinite(asked) ? asked : data.warmUp;
layOut();
