"""A PMU that plays a story at the test's pace, the service that watches it, and a 104 master. All on loopback."""

import binascii
import contextlib
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "target/python-scada"))
# c104 reads times as local ones.
os.environ["TZ"] = "UTC"
time.tzset()

import c104

HOST = "127.0.0.1"
RATE = 30
# A story has a step every four seconds, and its loads stand still for the first two and a half.
STAGE_FRAMES = 4 * RATE
STILL_FRAMES = 70
PATIENCE_S = 60


def until(what: str, holds: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE_S
    while not (found := holds()):
        assert time.monotonic() < deadline, f"never seen: {what}"
        time.sleep(0.05)
    return found


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


class Pmu:
    """Sends a recording's frames with the clock's time. It lingers in each stage until `stage` is raised."""

    def __init__(self, recording: Path) -> None:
        data, frames = recording.read_bytes(), []
        while data:
            size = int.from_bytes(data[2:4], "big")
            frames.append(data[:size])
            data = data[size:]
        self.configuration, *self.frames = frames
        self.stage = 0
        self.is_silent = False
        # When the first frame of each stage was due.
        self.began: dict[int, float] = {}
        self.clients: list[socket.socket] = []
        self.server = socket.create_server((HOST, 0))
        self.port = self.server.getsockname()[1]
        for job in (self.accept, self.play):
            threading.Thread(target=job, daemon=True).start()

    def accept(self) -> None:
        while True:
            client, _ = self.server.accept()
            with contextlib.suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.recv(100)
                client.sendall(self.configuration)
                self.clients.append(client)

    def play(self) -> None:
        time_base = int.from_bytes(self.configuration[15:18], "big")
        tick, position, direction = int(time.time() * RATE), 0, 1
        while True:
            tick += 1
            time.sleep(max(0.0, tick / RATE - time.time()))
            stage, within = divmod(position, STAGE_FRAMES)
            self.began.setdefault(stage, tick / RATE)
            frame = self.frames[position]
            frame = frame[:6] + struct.pack(">II", tick // RATE, round(tick % RATE * time_base / RATE)) + frame[14:-2]
            for client in [] if self.is_silent else list(self.clients):
                try:
                    client.sendall(frame + struct.pack(">H", binascii.crc_hqx(frame, 0xFFFF)))
                except OSError:
                    self.clients.remove(client)
            if stage < self.stage or within == 0:
                direction = 1
            elif within >= STILL_FRAMES:
                direction = -1
            position += direction


class Service:
    """`watch --config` on the files of a story, with all three servers."""

    def __init__(self, program: str, folder: Path, area: str) -> None:
        self.program, self.folder = program, folder
        self.pmu = Pmu(folder / "recording.c37")
        self.http, self.iec104, self.modbus = free_ports(3)
        self.config = folder / "gridproof.toml"
        self.config.write_text(
            f'grid = "grid.m"\nchannels = "channels.csv"\nsource = ["tcp:{HOST}:{self.pmu.port}"]\narea = "{area}"\n'
            f'out = "events"\nlog-format = "json"\nhttp = {self.http}\niec104 = {self.iec104}\nmodbus = {self.modbus}\n'
        )
        self.notices: list[dict[str, Any]] = []
        self.told_systemd: list[str] = []
        self.systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.systemd.bind(str(folder / "notify"))
        threading.Thread(target=self.hear_notify, daemon=True).start()

    def hear_notify(self) -> None:
        while True:
            self.told_systemd += self.systemd.recv(1000).decode().split()

    def start(self) -> None:
        self.told_systemd.clear()
        self.process = subprocess.Popen(
            [self.program, "watch", "--config", self.config],
            env={**os.environ, "NOTIFY_SOCKET": str(self.folder / "notify")},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        lines = self.process.stderr or []
        threading.Thread(target=lambda: [self.notices.append(json.loads(line)) for line in lines], daemon=True).start()
        until("readiness", lambda: "READY=1" in self.told_systemd or self.process.poll() is not None)
        assert self.process.poll() is None, self.notices
        until("watching", lambda: self.get("healthz")[0] == 200)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def reload(self) -> dict[str, Any]:
        """The notice of how it went."""
        seen = len(self.notices)
        self.process.send_signal(signal.SIGHUP)
        return until("a reload", lambda: [each for each in self.notices[seen:] if each["kind"].startswith("reload")])[0]

    def get(self, path: str) -> tuple[int, str]:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://{HOST}:{self.http}/{path}") as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()


class Master:
    """c104. It takes one type for each address, so one client interrogates and another takes the timed changes."""

    def __init__(self, port: int, addresses: list[int], stack: contextlib.ExitStack) -> None:
        self.values: dict[int, c104.Information] = {}
        # Each spontaneous change: its address, its state, its own time and that of its arrival.
        self.changes: list[tuple[int, c104.Double, datetime, float]] = []
        self.traffic: list[tuple[bool, bytes]] = []
        self.clients = [c104.Client(), c104.Client()]

        def receive(point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage) -> c104.ResponseState:
            self.values[point.io_address] = point.info
            if message.cot == c104.Cot.SPONTANEOUS:
                self.changes.append((point.io_address, point.value, point.recorded_at, time.time()))
            return c104.ResponseState.SUCCESS

        def sent(connection: c104.Connection, data: bytes) -> None:
            self.traffic.append((True, data))

        def received(connection: c104.Connection, data: bytes) -> None:
            self.traffic.append((False, data))

        for client, kind in zip(self.clients, [c104.Type.M_DP_TB_1, c104.Type.M_DP_NA_1]):
            connection = client.add_connection(HOST, port, c104.Init.MUTED)
            self.station = connection.add_station(1)
            for address in addresses:
                self.station.add_point(address, kind).on_receive(receive)
            connection.on_send_raw(sent)
            connection.on_receive_raw(received)
            client.start()
            stack.callback(client.stop)
        self.resume()
        until("the interrogation", lambda: len(self.values) == len(addresses))

    def resume(self) -> None:
        """Starts the transfer once connected, and interrogates. Left to itself, c104 does not always."""
        timed, untimed = (client.connections[0] for client in self.clients)
        for connection in (timed, untimed):
            until("a connection", lambda: connection.state == c104.ConnectionState.OPEN_MUTED)
            until("the start", lambda: connection.unmute() and connection.state == c104.ConnectionState.OPEN)
        untimed.interrogation(1, wait_for_response=False)

    def failed(self) -> set[int]:
        return {address for address, info in list(self.values.items()) if info.value == c104.Double.OFF}
