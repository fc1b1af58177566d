"""`maxent-sensing video`: tracks people in video files or streams, and runs the detector only when it must."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings import Settings
from .folders import check_unused, output_folder
from .options import add_setting_flags, given_settings, note
from .output import add_json_flag, print_figures, progress
from .recording import add_recording_flags, recorder_for, reported

if TYPE_CHECKING:
    from ..video.watching import View

_HOG = "maxent_sensing.video.detectors:hog"
_COLUMNS = ("t", "id", "x", "y", "vx", "vy", "claimed_error", "status", "class")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "videos", nargs="+", metavar="VIDEO", help="A file, a stream's address or a camera's number."
    )
    for flag, value, meaning in (
        ("calibration", "FILE", "As `calibrate` or camera_calibration writes it."),
        (
            "pose",
            "X,Y,Z,QX,QY,QZ,QW",
            "The optical frame's, unless the calibration has it. Write --pose=-1,... for a minus.",
        ),
        ("name", "TEXT", "Default: the file's."),
    ):
        parser.add_argument(
            f"--{flag}", action="append", default=[], metavar=value, help=f"{meaning} Once for each video."
        )
    parser.add_argument(
        "--detector",
        default=_HOG,
        metavar="PATH",
        help="A callable from a BGR image to boxes and scores, as module:name or file.py:name. Default: OpenCV's HOG.",
    )
    parser.add_argument("--fps", type=float, help="The files' true frame rate, where they state a wrong one.")
    parser.add_argument("--no-film", action="store_true", help="Write no video of the run.")
    add_setting_flags(parser, ["budget", "period", "map"])
    add_recording_flags(parser, "A new folder. Default: one under ./runs.")
    add_json_flag(parser)
    parser.epilog = (
        "Cameras share one detector by --set planner.capacity=FRAMES_A_SECOND. Ctrl-C ends a stream."
    )


def run(arguments: argparse.Namespace) -> int:
    from ..plugins import load_object
    from ..recording.report.files import table_writer
    from ..video.drawing import Film
    from ..video.watching import watch

    check_unused(arguments.out)
    failure, began = None, time.process_time()
    with ExitStack() as stack:
        views, settings = _views(arguments, stack)
        if not callable(detector := load_object(arguments.detector)):
            raise InputError(f"the detector {arguments.detector} is not callable")
        folder = output_folder(
            arguments.out, Path("stream" if "://" in arguments.videos[0] else arguments.videos[0]), "video"
        )
        recorder, film = stack.enter_context(recorder_for(folder, settings, arguments)), None
        write_rows = recorder.files.enter_context(table_writer(folder / "positions.csv", _COLUMNS))
        if not arguments.no_film:
            film = recorder.files.enter_context(closing(Film(folder / "video.mp4", views, settings.period)))
        bar = stack.enter_context(
            progress(sum(view.source.count for view in views) or None, "video", "frame")
        )
        caught, steps = stack.enter_context(warnings.catch_warnings(record=True)), 0
        floor, floored = None, 0
        try:
            for step, records in watch(views, detector, settings):
                for record in records:
                    recorder.add(record)
                if not recorder.stopped:
                    with recorder.guarded():
                        write_rows(_rows(step))
                        if film:
                            film.add(step)
                bar.update(sum(view.source.offered for view in views) - bar.n)
                steps += 1
                floor, floored = step.plan.error_floor or floor, floored + bool(step.plan.error_floor)
        except (InputError, KeyboardInterrupt) as error:
            failure = error
    note(*dict.fromkeys(str(each.message) for each in caught))
    if floor:
        note(
            f"In {floored} of {steps} intervals the budget was out of reach. {floor.finding}; {floor.remedy}."
        )
    for source in (
        view.source for view in views if not failure and view.source.offered < 0.99 * view.source.count
    ):
        note(f"{source.name} is damaged or cut short: {source.offered} of {source.count} frames were read.")
    offered, processed = sum(view.source.offered for view in views), sum(view.processed for view in views)
    figures: dict[str, Any] = {"steps": steps, "budget": settings.budget, "frames_offered": offered}
    figures |= {"frames_processed": processed, "processor_seconds": time.process_time() - began}
    if steps:
        figures |= {"positions": folder / "positions.csv"} | reported(recorder)
        figures |= {"video": folder / "video.mp4"} if film else {}
    if isinstance(failure, InputError):
        raise InputError(f"{failure}. What was tracked until then is in {folder}")
    print_figures(figures, arguments.json)
    return 0


def _views(arguments: argparse.Namespace, stack: ExitStack) -> tuple[list[View], Settings]:
    from ..video.sources import Stream, opened
    from ..video.watching import View, video_settings
    from ..vision.camera import Camera, optical_pose

    videos = arguments.videos
    for flag in ("calibration", "pose", "name"):
        if (count := len(getattr(arguments, flag))) != len(videos) and (count or flag == "calibration"):
            raise InputError(f"give --{flag} once for each of the {len(videos)} videos, not {count} times")
    if arguments.fps is not None and not 0 < arguments.fps <= 1000:
        raise InputError(f"--fps must be a positive number of frames a second, not {arguments.fps:g}")
    sources = [stack.enter_context(closing(opened(each))) for each in videos]
    for source in sources:
        source.period = 1 / arguments.fps if arguments.fps else source.period
        if not (source.period or isinstance(source, Stream)):
            raise InputError(f"{source.name} states no frame rate; give it with --fps")
    # An address may hold a password, so it names nothing.
    names = [f"camera{number}" if "://" in each else Path(each).stem for number, each in enumerate(videos, 1)]
    names = arguments.name or [
        f"{each} {number}" if names.count(each) > 1 else each for number, each in enumerate(names, 1)
    ]
    settings = video_settings(names, max(each.period for each in sources), given_settings(arguments))
    views = []
    for index, (name, source) in enumerate(zip(names, sources, strict=True)):
        path, options = arguments.calibration[index], asdict(settings.for_platform(name).camera)
        if not options["image_size"]:
            size = Camera.from_file(path, **options).lens.corners[1]
            if abs(size[0] / size[1] * source.size[1] / source.size[0] - 1) > 0.01:
                raise InputError(
                    f"{path} is for {size[0]:g} x {size[1]:g} pixels, "
                    f"but {name} has {source.size[0]} x {source.size[1]}; "
                    "if the image was stretched, say so with --set camera.image_size=[WIDTH,HEIGHT]"
                )
            options["image_size"] = source.size
        camera = Camera.from_file(path, **options)
        if not (pose := optical_pose(arguments.pose[index].split(",")) if arguments.pose else camera.pose):
            raise InputError(f"{path} has no pose; give --pose, or find it with `maxent-sensing calibrate`")
        camera.view(pose)
        views.append(View(name, source, camera, pose))
    return views, settings


def _rows(step: Any) -> Iterator[tuple[Any, ...]]:
    for each in step.tracks:
        motion = [*each.position.tolist(), *each.velocity.tolist()]
        yield step.estimate.stamp, each.id, *motion, each.claimed_error, each.status.name.lower(), each.kind
