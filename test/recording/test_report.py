"""The report's files. The page is also driven in Chromium, where that is installed."""

import csv
import json
import re
import subprocess
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from bag_makers import Foreign, record
from browser import CHROMIUM, FLAGS

from maxent_sensing.recording.analysis.analyses import analyze
from maxent_sensing.recording.analysis.replay import replay
from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.recording.report.files import save, write_report
from maxent_sensing.records import Estimate, Measurement, PlatformState
from maxent_sensing.settings import Settings

MARKUP = "=1+1</script><img src=x>$title"
# Uses the page's controls, and leaves what it saw in the title.
VISIT = """<script>
const picture = () => document.getElementById("close-up").toDataURL();
const clock = () => document.getElementById("clock").textContent;
const opening = picture();
const scrub = document.getElementById("scrub");
scrub.value = 1;
scrub.dispatchEvent(new Event("input"));
const seen = {scrubbed: clock(), redrawn: opening !== picture()};
let pending;
requestAnimationFrame = (callback) => (pending = callback, 1);
document.getElementById("play").click();
[0, 500].forEach((milliseconds) => pending(milliseconds));
seen.played = clock();
seen.charts = document.querySelectorAll("figure canvas").length;
seen.fits = document.documentElement.scrollWidth <= innerWidth;
document.title = JSON.stringify(seen);
</script>"""


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_tables_hold_the_run(tmp_path):
    estimates = [
        each
        for each in record(tmp_path, simulation__silent_after=3, simulation__duration=10)
        if isinstance(each, Estimate)
    ]
    page = write_report(tmp_path).read_text("utf-8")
    steps, (stretch,) = rows_of(tmp_path / "steps.csv"), rows_of(tmp_path / "stretches.csv")
    np.testing.assert_allclose(
        [[float(row[name]) for name in ("stamp", "x", "y", "claimed_error")] for row in steps],
        [[each.stamp, *each.position, each.claimed_error] for each in estimates],
        rtol=1e-7,
    )
    assert stretch["cause"] == "platforms silent" and stretch["remedy"] in page
    assert page.index("<h1>The budget did not hold") < page.index("<canvas")
    assert not re.search(r"https?:|\b(src|href)=|url\(|@import", page)
    with pytest.raises(FileExistsError):
        write_report(tmp_path)


def test_users_text_stays_text(tmp_path):
    folder = tmp_path / "<img src=x>"
    with Recorder(folder, Settings().updated({"frame": MARKUP})) as recorder:
        for each in record(tmp_path / "plain", simulation__duration=1):
            recorder.add(
                replace(each, platform=MARKUP) if isinstance(each, (Measurement, PlatformState)) else each
            )
    page = write_report(folder).read_text("utf-8")
    assert "<img" not in page
    frames = json.loads(re.search(r'<script id="frames"[^>]*>(.*?)</script>', page)[1])
    assert frames[-1]["platforms"][0]["name"] == MARKUP
    assert not any("=1+1" in table.read_text("utf-8") for table in folder.glob("*.csv"))


def _foreign(folder):
    maker, rng = Foreign(), np.random.default_rng(0)
    return analyze(
        maker.write(folder, [("/cloud", maker.cloud(step, rng.normal(size=(50, 2)))) for step in range(4)])
    )


def _in_space(folder):
    record(folder, dimensions=3, simulation__duration=4)
    return analyze(folder)


def _forecast(folder):
    record(folder, simulation__duration=4)
    return replay(folder, {"budget": 0.3})


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.parametrize("make", [_in_space, _foreign, _forecast])
def test_the_page_scrubs_and_plays_in_a_browser(tmp_path, make):
    page = save(make(tmp_path / "bag"), tmp_path)
    page.write_text(page.read_text("utf-8").replace("</body>", f"{VISIT}</body>"), "utf-8")
    flags = [
        "--headless",
        *FLAGS,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--window-size=500,900",
        "--dump-dom",
    ]
    shown = subprocess.run(
        [CHROMIUM, *flags, page.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    seen = json.loads(unescape(re.search("<title>(.*)</title>", shown)[1]))
    assert seen.pop("charts") >= 6
    assert seen == {"redrawn": True, "scrubbed": "1.0 s", "played": "1.5 s", "fits": True}
