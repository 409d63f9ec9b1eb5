"""A camera for tests, on the loopback interface. SIGUSR1 stops and starts its sound.

`rtsp` serves H.264 and G.711 at rtsp://127.0.0.1:PORT/camera. `srt` calls a listener on PORT, and sends
H.264 and AAC in MPEG-TS.
"""

import argparse
import importlib
import itertools
import signal
import sys
from typing import Any


def gnome_module(name: str, version: str) -> Any:
    """These have no type stubs, and their version must be chosen before they are imported."""
    importlib.import_module("gi").require_version(name, version)
    return importlib.import_module(f"gi.repository.{name}")


GLib, Gst = gnome_module("GLib", "2.0"), gnome_module("Gst", "1.0")
CLIP_RATE = 30
TONE = "audiotestsrc name=tone is-live=true samplesperbuffer=160"


def read_frames(clip: str) -> list[Any]:
    """The coded frames of an MP4 file of H.264, none of which may be reordered."""
    pipeline = Gst.parse_launch("filesrc name=file ! qtdemux ! appsink name=frames sync=false")
    pipeline.get_by_name("file").set_property("location", clip)
    pipeline.set_state(Gst.State.PLAYING)
    frames = list(iter(lambda: pipeline.get_by_name("frames").emit("pull-sample"), None))
    pipeline.set_state(Gst.State.NULL)
    return frames


class Camera:
    def __init__(self, width: int, height: int, is_silent: bool, clip: str | None) -> None:
        self.picture = (
            f"videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,width={width},height={height}"
            " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10"
        )
        self.frames = read_frames(clip) if clip else []
        if clip:
            self.picture = "appsrc name=clip is-live=true format=time max-bytes=1 ! clocksync ! h264parse"
        self.is_silent = is_silent
        GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signal.SIGUSR1, self.toggle_sound)

    def toggle_sound(self) -> bool:
        self.is_silent = not self.is_silent
        return True

    def connect(self, pipeline: Any) -> None:
        numbers = itertools.count()

        def play(source: Any, _length: int) -> None:
            number = next(numbers)
            sample = self.frames[number % len(self.frames)]
            frame = sample.get_buffer().copy_deep()
            frame.pts = frame.dts = number * Gst.SECOND // CLIP_RATE
            source.set_property("caps", sample.get_caps())
            source.emit("push-buffer", frame)

        if self.frames:
            pipeline.get_by_name("clip").connect("need-data", play)

        def gate(_pad: Any, info: Any) -> Any:
            # An RTSP server describes no stream until each has had a packet.
            is_dropped = self.is_silent and info.get_buffer().offset > 0
            return Gst.PadProbeReturn.DROP if is_dropped else Gst.PadProbeReturn.OK

        pipeline.get_by_name("tone").get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, gate)

    def serve_rtsp(self, port: int) -> None:
        rtsp = gnome_module("GstRtspServer", "1.0")
        factory = rtsp.RTSPMediaFactory()
        factory.set_launch(
            f"( {self.picture} ! rtph264pay name=pay0 pt=96 config-interval=-1"
            f" {TONE} ! alawenc ! rtppcmapay name=pay1 )"
        )
        factory.connect("media-configure", lambda _, media: self.connect(media.get_element()))
        self.server = rtsp.RTSPServer(address="127.0.0.1", service=str(port))
        self.server.get_mount_points().add_factory("/camera", factory)
        self.server.attach(None)

    def send_srt(self, port: int, first_pid: int) -> None:
        self.pipeline = Gst.parse_launch(
            f"mpegtsmux name=mux alignment=7 ! srtsink uri=srt://127.0.0.1:{port} sync=false"
            f" {self.picture} ! queue ! mux.sink_{first_pid}"
            f" {TONE} ! audioconvert ! avenc_aac ! aacparse ! queue ! mux.sink_{first_pid + 1}"
        )
        self.connect(self.pipeline)
        self.pipeline.set_state(Gst.State.PLAYING)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocol", choices=["rtsp", "srt"])
    parser.add_argument("port", type=int)
    parser.add_argument("--size", type=int, nargs=2, default=[320, 180], metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--first-pid", type=int, default=256)
    parser.add_argument("--silent", action="store_true", help="begin with no sound")
    parser.add_argument("--clip", help="play this MP4 file of 30 frames a second over and over, with no encoder")
    options = parser.parse_args()
    Gst.init(None)
    camera = Camera(options.size[0], options.size[1], options.silent, options.clip)
    if options.protocol == "rtsp":
        camera.serve_rtsp(options.port)
    else:
        camera.send_srt(options.port, options.first_pid)
    print("ready", file=sys.stderr, flush=True)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main()
