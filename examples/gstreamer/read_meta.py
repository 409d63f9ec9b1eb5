#!/usr/bin/env python3
"""Runs tbdtrack from Python and reads the record from each frame's meta. Needs PyGObject.

    GST_PLUGIN_PATH=target/release examples/gstreamer/read_meta.py
"""

import json
import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


def show(_pad: Gst.Pad, info: Gst.PadProbeInfo) -> Gst.PadProbeReturn:
    meta = info.get_buffer().get_custom_meta("TbdRecordMeta")
    record = json.loads(meta.get_structure().get_string("json"))
    print(f"frame {record['frame']}: boxes {[found['bbox'] for found in record['objects']]}")
    return Gst.PadProbeReturn.OK


def main() -> None:
    Gst.init(None)
    pipeline = Gst.parse_launch("tbdtestsrc num-buffers=30 ! tbdtrack name=tracker ! fakesink")
    pad = pipeline.get_by_name("tracker").get_static_pad("src")
    pad.add_probe(Gst.PadProbeType.BUFFER, show)
    pipeline.set_state(Gst.State.PLAYING)
    endings = Gst.MessageType.EOS | Gst.MessageType.ERROR
    message = pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, endings)
    pipeline.set_state(Gst.State.NULL)
    if message.type == Gst.MessageType.ERROR:
        sys.exit(message.parse_error().gerror.message)


if __name__ == "__main__":
    main()
