"""The soak test. `scripts/soak` runs it, with a small disk mounted at FOLDER/disk."""

import argparse
import contextlib
import http.client
import itertools
import json
import math
import os
import random
import re
import signal
import socket
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

SIZES = [(1280, 720), (960, 540), (320, 240)]
# The seconds of a rally's end within which its file must be complete.
RALLY_TIME = 3.0
LISTENERS = 10
# Limits, in seconds.
LOG_TIME = 15.0
RECOVERY_TIME = 30.0
KILL_COST = 2.0
AIR_PAUSE = 1.5
# From the second sixth of the run to the last.
MEMORY_GROWTH = 1.1


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def comes_true(holds: Callable[[], bool], seconds: float) -> bool:
    end = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > end:
            return False
        time.sleep(0.1)
    return True


class Program:
    def __init__(self, log: Path, arguments: list[str]) -> None:
        self.log, self.arguments = log, arguments
        log.write_text("")
        self.start()

    def start(self, *more: str) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen([*self.arguments, *more], stdout=log, stderr=log)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Camera(Program):
    def __init__(self, folder: Path, protocol: str, port: int, size: tuple[int, int] = SIZES[0]) -> None:
        self.size, self.first_pid = size, 256
        script = str(Path(__file__).with_name("camera.py"))
        super().__init__(folder / f"{protocol}-{size[1]}.log", [sys.executable, script, protocol, str(port)])

    def start(self, *more: str) -> None:
        clip = self.log.with_name("{}x{}.mp4".format(*self.size))
        super().start("--clip", str(clip), "--first-pid", str(self.first_pid), *more)


class Tracker(Program):
    def __init__(self, log: Path, arguments: list[str]) -> None:
        self.port = free_port()
        self.usage: list[tuple[float, int, int]] = []
        super().__init__(log, [*arguments, "--control", str(self.port)])

    def ask(self, path: str, changes: object = None) -> bytes:
        """Nothing if it does not answer."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=5)) as server:
            try:
                server.request("PATCH" if changes else "GET", path, json.dumps(changes) if changes else None)
                return server.getresponse().read()
            except (OSError, http.client.HTTPException):
                return b""

    def count(self, name: str) -> int:
        return sum(map(int, re.findall(rf"^tbd_{name}_total (\d+)", self.ask("/metrics").decode(), re.MULTILINE)))

    def is_working(self) -> bool:
        """Whether two seconds of frames get through soon, and every output delivers."""
        before = self.count("frames")
        return comes_true(lambda: self.count("frames") > before + 60 and self.ask("/health") == b"ok\n", RECOVERY_TIME)

    def note_usage(self) -> None:
        """MiB, threads and open files."""
        own = Path(f"/proc/{self.process.pid}")
        kibibytes = int(re.findall(r"VmRSS:\s*(\d+)", (own / "status").read_text())[0])
        threads, files = (len(list((own / part).iterdir())) for part in ("task", "fd"))
        self.usage.append((kibibytes / 1024, threads, files))


class Viewer(threading.Thread):
    """Times the pauses between the starts of pictures in the chain's output."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.last: float | None = None
        self.longest = 0.0

    def run(self) -> None:
        while True:
            if b"\0\0\1\xe0" in self.socket.recv(2048):
                self.longest, self.last = self.longest_pause(), time.monotonic()

    def longest_pause(self) -> float:
        return max(self.longest, time.monotonic() - self.last) if self.last else 0.0


class Listener(threading.Thread):
    """A client of /events, who notes each rally's end by the camera's time of day."""

    def __init__(self, port: int) -> None:
        super().__init__(daemon=True)
        self.port, self.records = port, 0
        self.ends: dict[int, float] = {}

    def run(self) -> None:
        while True:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
                server.sendall(b"GET /events HTTP/1.0\r\nHost: localhost\r\n\r\n")
                lines, record = server.makefile("rb"), b""
                for line in lines:
                    if line.startswith(b'data: {"version"'):
                        record, self.records = line, self.records + 1
                    elif line == b"event: rally\n" and record:
                        rally, now = json.loads(next(lines)[6:]), json.loads(record[6:])
                        self.ends[rally["rally"]] = rally["end"] + (now["utc_ns"] - now["pts_ns"]) / 1e9
            time.sleep(0.5)


class Operator(threading.Thread):
    """Uses the console as its page does, and notes when each rally's file is first listed."""

    def __init__(self, tracker: Tracker) -> None:
        super().__init__(daemon=True)
        self.tracker = tracker
        self.listed: dict[int, float] = {}

    def run(self) -> None:
        for turn in itertools.count():
            for recording in json.loads(self.tracker.ask("/state") or "{}").get("recordings", []):
                if recording["rally"] not in self.listed:
                    self.listed[recording["rally"]] = time.time()
                    self.tracker.ask(f"/files/{recording['files'][0]}")
            if turn % 5 == 0:
                self.tracker.ask("/picture")
            if turn % 50 == 0:
                self.tracker.ask("/properties", {"overlay": turn % 150 > 0, "court-plan": turn % 100 > 0})
            time.sleep(0.1)


def make_clips(tbd: str, folder: Path) -> None:
    """Four points of tennis at each size, which the cameras play over and over."""
    for width, height in SIZES:
        if not (clip := folder / f"{width}x{height}.mp4").exists():
            scene = f"tbdtestsrc sport=tennis num-buffers=900 ! video/x-raw,width={width},height={height},framerate=30/1"
            coder = "x264enc speed-preset=superfast tune=zerolatency bitrate=2500 key-int-max=15 ! mp4mux ! filesink"
            plugins = os.environ | {"GST_PLUGIN_PATH": str(Path(tbd).parent)}
            words = ["gst-launch-1.0", "-q", *f"{scene} ! {coder}".split(), f"location={clip}"]
            subprocess.run(words, env=plugins, check=True)


class Soak:
    def __init__(self, tbd: str, folder: Path, seed: int, stack: contextlib.ExitStack) -> None:
        self.random, self.disk, self.kept = random.Random(seed), folder / "disk", folder / "killed"
        self.kept.mkdir(exist_ok=True)
        self.viewer = Viewer()
        self.viewer.start()
        rtsp_port, srt_port, air_port = free_port(), free_port(), self.viewer.socket.getsockname()[1]

        def recorder(name: str, place: Path, port: int, *more: str) -> Tracker:
            source = [f"rtsp://127.0.0.1:{port}/camera", "--reconnect", "--timeout", "3"]
            files = ["-o", str(place / "s.mkv"), "-t", str(place / "s.jsonl"), "--max-size", "24M"]
            return Tracker(folder / f"{name}.log", [tbd, "track", *source, *files, *more])

        make_clips(tbd, folder)
        self.rtsp = Camera(folder, "rtsp", rtsp_port)
        rallies = ["--segment", "rally", "--sport", "tennis", "--lookahead", "8", "-t", str(self.disk / "s.csv")]
        self.rig = recorder("rig", self.disk, rtsp_port, *rallies)
        # Kills would hide a leak, so they have a recorder of their own. It is small and has the key, so that
        # all fits two cores.
        small_port = free_port()
        small = Camera(folder, "rtsp", small_port, SIZES[-1])
        self.key = socket.socket(type=socket.SOCK_DGRAM)
        self.key.bind(("127.0.0.1", 0))
        key = ["--key-output", f"udp://127.0.0.1:{self.key.getsockname()[1]}"]
        self.victim = recorder("victim", self.kept, small_port, "--segment", "20", *key)
        feed, air = f"srt://127.0.0.1:{srt_port}?mode=listener", f"udp://127.0.0.1:{air_port}"
        self.chain = Tracker(folder / "chain.log", [tbd, "track", feed, "-o", air, "-t", os.devnull, "--bitrate", "2000"])
        self.listeners, self.operator = [Listener(self.rig.port) for _ in range(LISTENERS)], Operator(self.rig)
        for client in (*self.listeners, self.operator):
            client.start()
        self.srt = Camera(folder, "srt", srt_port)
        for program in (self.rtsp, small, self.srt, self.rig, self.victim, self.chain):
            stack.callback(program.kill)
        self.kill_costs: list[float] = []
        self.failures: list[str] = []

    def wait(self) -> None:
        time.sleep(self.random.uniform(2, 5))

    # Each fault returns what the log must say of it.

    def drop_sound(self, camera: Camera) -> str:
        camera.process.send_signal(signal.SIGUSR1)
        self.wait()
        camera.process.send_signal(signal.SIGUSR1)
        return "sound is absent"

    def stall(self, camera: Camera) -> str:
        camera.process.send_signal(signal.SIGSTOP)
        self.wait()
        camera.process.send_signal(signal.SIGCONT)
        return "no video is coming"

    def reconnect(self, camera: Camera) -> str:
        camera.kill()
        self.wait()
        camera.start()
        return "connecting again|no video is coming"

    def change_size(self, camera: Camera) -> str:
        """For a while, as memory is compared at the full size."""
        other = self.random.choice(SIZES[1:])
        tracker, expected = self.rig if camera is self.rtsp else self.chain, "size changes to {}x{}".format(*other)
        told = len(tracker.log.read_text())
        camera.size = other
        self.reconnect(camera)
        comes_true(lambda: expected in tracker.log.read_text()[told:], LOG_TIME)
        camera.size = SIZES[0]
        self.reconnect(camera)
        return expected

    def change_pids(self, camera: Camera) -> str:
        camera.first_pid = 256 + (camera.first_pid + 16) % 256
        self.reconnect(camera)
        return "new streams"

    def fill_disk(self, _: Camera) -> str:
        ballast, told = self.disk / "ballast", len(self.rig.log.read_text())
        end = time.monotonic() + 2 * LOG_TIME
        with ballast.open("ab", buffering=0) as file:
            # Until a rally has met it. What the recorder frees is taken too.
            while time.monotonic() < end and "No space" not in self.rig.log.read_text()[told:]:
                try:
                    file.write(bytes(1 << 20))
                except OSError:
                    time.sleep(0.005)
        ballast.unlink()
        return "No space"

    def kill(self, _: Camera) -> str:
        self.wait()
        killed = time.time()
        self.victim.kill()
        self.kill_costs.append(killed - self.time_of_last_picture())
        self.victim.start()
        return ""

    def crowd(self, _: Camera) -> str:
        """Clients that never finish a request, or never read."""
        with contextlib.ExitStack() as stack:
            for index in range(60):
                client = stack.enter_context(socket.create_connection(("127.0.0.1", self.chain.port)))
                client.sendall(b"G" if index % 6 else b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            self.wait()
            self.check(self.chain.ask("/health") == b"ok\n", "a crowd kept /health from answering")
        return ""

    def time_of_last_picture(self) -> float:
        """When the last picture that can be decoded from the killed recorder's files was taken."""
        for video in sorted(self.kept.glob("s-*.mkv"), reverse=True):
            entries = ["-select_streams", "v", "-show_entries", "frame=width", "-of", "csv"]
            probe = subprocess.run(["ffprobe", "-v", "quiet", *entries, str(video)], capture_output=True, check=False)
            if frames := probe.stdout.count(b"frame"):
                records = video.with_suffix(".jsonl").read_text().splitlines()
                return float(json.loads(records[frames - 1])["utc_ns"]) / 1e9
        return 0.0

    def run(self, seconds: float) -> Counter[str]:
        of_any_feed = [self.drop_sound, self.stall, self.reconnect, self.change_size]
        cases = [(fault, self.rtsp, self.rig) for fault in [*of_any_feed, self.fill_disk]]
        cases += [(fault, self.srt, self.chain) for fault in [*of_any_feed, self.change_pids, self.crowd]]
        cases += [(self.kill, self.rtsp, self.victim)]
        counts: Counter[str] = Counter()
        if not all(tracker.is_working() for tracker in (self.rig, self.victim, self.chain)):
            sys.exit("soak: it did not start")
        began, done = time.monotonic(), threading.Event()
        threading.Thread(target=self.watch_usage, args=[done], daemon=True).start()
        while time.monotonic() - began < seconds:
            fault, camera, tracker = self.random.choice(cases)
            name = f"{tracker.log.stem} {fault.__name__}"
            before = self.viewer.longest_pause()
            counts[name] += 1
            self.try_fault(name, fault, camera, tracker)
            memory = ", ".join(f"{lasting.usage[-1][0]:.0f}" for lasting in (self.rig, self.chain))
            pause = self.viewer.longest_pause()
            note = f"; a pause of {pause:.2f} s on air" if pause > before else ""
            print(f"{time.monotonic() - began:6.0f} s  {name}: {memory} MiB{note}", flush=True)
        done.set()
        return counts

    def try_fault(self, name: str, fault: Callable[[Camera], str], camera: Camera, tracker: Tracker) -> None:
        told = len(tracker.log.read_text())
        expected = fault(camera)
        is_logged = comes_true(lambda: bool(re.search(expected, tracker.log.read_text()[told:])), LOG_TIME)
        self.check(is_logged, f"{name} was not logged")
        if not tracker.is_working():
            sys.exit(f"soak: no recovery from {name}")

    def watch_usage(self, done: threading.Event) -> None:
        while not done.wait(1):
            for lasting in (self.rig, self.chain):
                lasting.note_usage()

    def check(self, holds: bool, failure: str) -> None:
        if not holds:
            print(f"FAILED: {failure}", flush=True)
            self.failures.append(failure)

    def judge(self) -> None:
        pause, cost = self.viewer.longest_pause(), max(self.kill_costs, default=0.0)
        print(f"longest pause on air {pause:.2f} s; most video lost to a kill {cost:.2f} s")
        self.check(0 < pause < AIR_PAUSE, "the live output paused")
        self.check(cost <= KILL_COST, "a kill cost too much")
        ends = self.listeners[0].ends
        delays = sorted(when - ends[rally] for rally, when in self.operator.listed.items() if rally in ends)
        prompt = sum(delay < RALLY_TIME for delay in delays)
        middle = statistics.median(delays or [math.inf])
        print(f"{len(ends)} rallies; {len(delays)} listed, {prompt} within {RALLY_TIME} s, median {middle:.2f} s")
        # A fault can end a rally in mid-air, and its file then waits for the camera.
        self.check(middle < RALLY_TIME, "rallies' files came late")
        heard = min(listener.records for listener in self.listeners)
        self.check(heard > 0.99 * self.rig.count("frames"), "a client missed records")
        for tracker in (self.rig, self.chain):
            name, sixth = tracker.log.stem, max(len(tracker.usage) // 6, 1)
            for unit, values in zip(("MiB", "threads", "files"), zip(*tracker.usage)):
                early, late = statistics.fmean(values[sixth : 2 * sixth]), statistics.fmean(values[-sixth:])
                print(f"{name}: {early:.0f} {unit} early, {late:.0f} late")
                self.check(late <= early * MEMORY_GROWTH, f"{name}'s {unit} grew")
            print(f"{name}: {tracker.count('frames')} frames, {tracker.count('skipped_frames')} skipped")
            tracker.process.terminate()
            self.check(tracker.process.wait(RECOVERY_TIME) == 0, f"{name} did not end well")
        files = [*self.disk.iterdir(), *self.kept.glob("s-*")]
        self.check(all(file.stat().st_size for file in files), "an empty file was left")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tbd")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        soak = Soak(options.tbd, options.folder, options.seed, stack)
        counts = soak.run(60 * options.minutes)
        print(f"{counts.total()} faults:", ", ".join(f"{name} {count}" for name, count in sorted(counts.items())))
        soak.judge()
    sys.exit("soak: " + "; ".join(soak.failures) if soak.failures else 0)


if __name__ == "__main__":
    main()
