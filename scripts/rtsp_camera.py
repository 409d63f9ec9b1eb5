"""A camera for tests, at rtsp://127.0.0.1:PORT/camera: H.264, and G.711 that SIGUSR1 stops and starts.

    python3 rtsp_camera.py PORT [WIDTHxHEIGHT] [silent]
"""

import importlib
import signal
import sys
from typing import Any


def gnome_module(name: str, version: str) -> Any:
    """These have no type stubs, and their version must be chosen before they are imported."""
    importlib.import_module("gi").require_version(name, version)
    return importlib.import_module(f"gi.repository.{name}")


def main(port: str, size: str = "320x180", start: str = "") -> None:
    glib, gst = gnome_module("GLib", "2.0"), gnome_module("Gst", "1.0")
    rtsp = gnome_module("GstRtspServer", "1.0")
    gst.init(None)
    width, height = size.split("x")
    is_silent = start == "silent"

    def toggle() -> bool:
        nonlocal is_silent
        is_silent = not is_silent
        return True

    def gate_sound(_factory: Any, media: Any) -> None:
        def gate(_pad: Any, info: Any) -> Any:
            # The server describes no stream until each has had a packet.
            is_dropped = is_silent and info.get_buffer().offset > 0
            return gst.PadProbeReturn.DROP if is_dropped else gst.PadProbeReturn.OK

        pad = media.get_element().get_by_name("tone").get_static_pad("src")
        pad.add_probe(gst.PadProbeType.BUFFER, gate)

    factory = rtsp.RTSPMediaFactory()
    factory.set_launch(
        f"( videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,width={width},height={height}"
        " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10"
        " ! rtph264pay name=pay0 pt=96 config-interval=-1"
        " audiotestsrc name=tone is-live=true samplesperbuffer=160 ! alawenc ! rtppcmapay name=pay1 )"
    )
    factory.connect("media-configure", gate_sound)
    server = rtsp.RTSPServer(address="127.0.0.1", service=port)
    server.get_mount_points().add_factory("/camera", factory)
    server.attach(None)
    glib.unix_signal_add(glib.PRIORITY_DEFAULT, signal.SIGUSR1, toggle)
    print("listening", file=sys.stderr, flush=True)
    glib.MainLoop().run()


if __name__ == "__main__":
    main(*sys.argv[1:])
