"""The page's server, on loopback, with a real recording behind it."""

import json
import socket
from contextlib import ExitStack
from dataclasses import replace
from http.client import HTTPConnection

import pytest
from bag_makers import record, refusal
from browser import opened, until

from maxent_sensing.recording.bags.writer import Recorder
from maxent_sensing.records import Estimate, Measurement, PlatformState, Tracks
from maxent_sensing.settings import Settings
from maxent_sensing.view.recorded import Recorded
from maxent_sensing.view.server import LIMITS, Server

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("view")
    records = record(folder / "plain", simulation__duration=4)
    with Recorder(folder / MARKUP, Settings()) as recorder:
        for each in records:
            if isinstance(each, (Measurement, PlatformState)):
                each = replace(each, platform=MARKUP + each.platform)
            elif type(each) is Tracks:
                each = replace(each, tracks=tuple(replace(track, identity=MARKUP) for track in each.tracks))
            recorder.add(each)
    with Server(Recorded(folder / MARKUP)) as server:
        yield server, records


def ask(server, path, body=None, token=None, **headers):
    connection = HTTPConnection(*server.server_address, timeout=30)
    token = server.token if token is None else token
    connection.request(
        "GET" if body is None else "POST", f"{path}{'&' if '?' in path else '?'}token={token}", body, headers
    )
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def test_a_frame_has_the_recorded_estimate_and_the_looks_so_far(run):
    server, records = run
    assert server.server_address[0] == "127.0.0.1"
    frame = json.loads(ask(server, "/state?index=999")[1])["frame"]
    last = [each for each in records if isinstance(each, Estimate)][-1]
    assert frame["tracks"][0]["at"] == pytest.approx(last.position, abs=1e-3)
    assert sum(each["processed"] for each in frame["platforms"]) == sum(
        type(each) is Measurement for each in records
    )


@pytest.mark.parametrize("path", ["/", "/world", "/state", "/nothing"])
@pytest.mark.parametrize("token", ["", "guess", "%C3%BC"])
def test_every_request_needs_the_token(run, path, token):
    status, text = ask(run[0], path, token=token)
    assert status == 403 and "token" in text and run[0].token not in text


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.org"},
        {"Host": "127.0.0.1.example.org"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
    ],
)
def test_another_sites_host_or_origin_is_refused_even_with_the_token(run, headers):
    assert ask(run[0], "/world", **headers)[0] == ask(run[0], "/hold", "true", **headers)[0] == 403


def test_a_forwarded_port_is_the_same_site(run):
    assert ask(run[0], "/world", Host="localhost:9000", Origin="http://localhost:9000")[0] == 200


def test_oversized_and_broken_requests_are_refused(run):
    server = run[0]
    assert ask(server, "/hold", " " * (LIMITS.body + 1))[0] == 413
    assert ask(server, "/world", Cookie="x" * LIMITS.head)[0] == 431
    assert ask(server, "/world?" + "x" * LIMITS.head)[0] == 414
    assert ask(server, "/hold", "[" * LIMITS.body)[0] == 400
    assert ask(server, "/hold", "true") == (409, "This is a recording, so nothing can be changed.")


def test_silent_connections_give_way_to_a_new_one(run):
    with ExitStack() as stack:
        silent = [
            stack.enter_context(socket.create_connection(run[0].server_address, 30))
            for _ in range(LIMITS.connections + 1)
        ]
        assert ask(run[0], "/world")[0] == 200 and silent[0].recv(1) == b""


def test_a_recording_scrubs_zooms_and_keeps_names_as_text_on_a_phone(run):
    with opened(run[0].address, 360, 700) as page:
        until(page, "frame")
        assert page.locator("img").count() == 0 and MARKUP in page.inner_text("#counts")
        assert not page.is_visible("#hold") and page.evaluate(
            "document.documentElement.scrollWidth <= innerWidth"
        )
        first, scale = page.evaluate("[frame.estimate, view.scale]")
        page.fill("#scrub", "3")
        until(page, "byId('clock').textContent === '3.0 s'")
        page.click("#zoom-in")
        assert page.evaluate("frame.estimate") != first and page.evaluate("camera && view.scale") > scale / 2
        box, centre = page.locator("#floor").bounding_box(), page.evaluate("view.centre[0]")
        page.mouse.move(box["x"] + 100, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 150, box["y"] + 100)
        page.mouse.up()
        assert page.evaluate(f"({centre} - view.centre[0]) * view.scale") == pytest.approx(50)


def test_bad_flags_and_bags_get_one_line(run, tmp_path, capsys):
    assert "need --view" in refusal(capsys, "demo", "--view-port", 8000)
    assert "no" in refusal(capsys, "view", tmp_path)
    record(tmp_path / "run", simulation__duration=0.3)
    assert "cannot serve the view" in refusal(
        capsys, "view", tmp_path / "run", "--view-port", run[0].server_address[1]
    )
