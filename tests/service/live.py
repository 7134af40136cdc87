"""Plays the demo's attack and repair to the service, and holds independent clients to the truth.

Usage: live.py GRIDPROOF
"""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

sys.dont_write_bytecode = True

from browser import Browser
from rig import HOST, Master, Service, c104, until

from prometheus_client.parser import text_string_to_metric_families
from pymodbus.client import ModbusTcpClient

ROWS = range(11, 32)


class ControlRoom:
    def __init__(self, service, stack):
        self.service = service
        self.master = Master(service.iec104, [1000 + row for row in ROWS], stack)
        self.browser = Browser(f"http://{HOST}:{service.http}/", service.folder / "profile")
        stack.callback(self.browser.close)
        self.modbus_traffic = []

    def modbus(self):
        def trace(is_sent, data):
            self.modbus_traffic.append((is_sent, data))
            return data

        return ModbusTcpClient(HOST, port=self.service.modbus, timeout=30, trace_packet=trace)

    def rows_at(self, code):
        with self.modbus() as client:
            registers = client.read_input_registers(1000 + ROWS[0], count=len(ROWS)).registers
        return {row for row, register in zip(ROWS, registers) if register == code}

    def still_sees(self, failed):
        """Waits until the watch is past the step that a gap is taken as."""
        now = datetime.now(UTC)
        latest = lambda: datetime.fromisoformat(json.loads(self.service.get("state.json")[1])["time"])
        until("frames", lambda: latest() > now + timedelta(seconds=2))
        self.sees(failed)

    def sees(self, failed):
        until(f"{failed} by 104", lambda: self.master.failed() == {1000 + row for row in failed})
        until(f"{failed} by Modbus", lambda: self.rows_at(1) == failed)
        page = self.browser.texts
        until(f"{failed} on the page", lambda: page("#lost[hidden]") and set(map(int, page("#failed button"))) == failed)
        families = text_string_to_metric_families(self.service.get("metrics")[1])
        samples = [sample for family in families for sample in family.samples]
        assert [sample.value for sample in samples if sample.labels == {"standing": "failed"}] == [len(failed)]


def follow_the_story(room, truth):
    room.sees(set())
    for stage, failed in enumerate(truth, 1):
        is_away = stage == 3
        if is_away:
            for client in room.master.clients:
                client.disconnect_all()
            until("the master's leaving", lambda: not any(client.has_open_connections for client in room.master.clients))
        room.service.pmu.stage = stage
        if is_away:
            # Only the queue can give it this change with its time.
            until("the change", lambda: room.rows_at(1) == failed)
            for client in room.master.clients:
                client.reconnect_all()
            room.master.resume()
            until("the queued change", lambda: (1023, c104.Double.OFF) in [change[:2] for change in room.master.changes])
        room.sees(failed)
    lines = json.loads(room.service.get("state.json")[1])["lines"]
    since = {line["address"]: line["since"] for line in lines if line["standing"] == "failed"}
    opened = {at: time for at, state, time, _ in room.master.changes if state == c104.Double.OFF}
    assert since and all(time.startswith(opened[at].isoformat(timespec="milliseconds")[:23]) for at, time in since.items())
    assert room.browser.texts("button.moment")[0].endswith("Closed: branch 23.")
    room.browser.evaluate("document.querySelectorAll('button.moment')[1].click()")
    until("a step's proof and plot", lambda: "has failed" in room.browser.texts("dialog")[0] and room.browser.texts("dialog #angles"))


def refuse_commands(room, failed):
    command = room.master.station.add_point(5000, c104.Type.C_DC_NA_1)
    command.value = c104.Double.ON
    command.transmit(c104.Cot.ACTIVATION)
    # The same type comes back, as unknown and negative.
    until("the refusal", lambda: [data for is_sent, data in room.master.traffic if not is_sent and data[6:9] == b"\x2e\x01\x6c"])
    with room.modbus() as client:
        assert client.write_register(1014, 2).isError()
    room.sees(failed)


def reload(room, failed):
    service = room.service
    sound = service.config.read_text()
    service.config.write_text(sound + "setle = 1\n")
    assert "The nearest is settle" in service.reload()["message"]
    service.config.write_text(sound + "hold = 5\n")
    assert service.reload()["kind"] == "reloaded"
    room.sees(failed)

    channels = service.folder / "channels.csv"
    whole = channels.read_text()
    for text, outcome in [
        (whole.replace("BUS 9:V1", "NOWHERE:V1"), "reload-refused"),
        ("".join(whole.splitlines(True)[:-1]), "reloaded"),
        (whole, "reloaded"),
    ]:
        channels.write_text(text)
        assert service.reload()["kind"] == outcome, service.notices
        room.still_sees(failed)


def shift_rows(room, failed):
    """Exports the grid with the failed lines out, and its first three branches last."""
    path = room.service.folder / "grid.m"
    head, table, tail = re.fullmatch(r"(.*mpc\.branch = \[\n)(.*?)(\];.*)", path.read_text(), re.S).groups()
    rows = [row.replace(";", "").split() for row in table.splitlines()]
    for row in failed:
        rows[row - 1][10] = "0"
    path.write_text(head + "".join(" ".join(row) + ";\n" for row in rows[3:] + rows[:3]) + tail)

    def shifted():
        lines = json.loads(room.service.get("state.json")[1])["lines"]
        return {line["address"] - 1000: line["branches"][0] for line in lines} == {row: row - 3 for row in ROWS}

    until("the export", shifted)
    room.service.process.terminate()
    room.service.process.wait()
    channels = room.service.folder / "channels.csv"
    channels.write_text(re.sub(r",(\d+),", lambda row: f",{(int(row[1]) - 4) % len(rows) + 1},", channels.read_text()))
    room.service.start()
    assert shifted() and room.rows_at(1) == failed


def go_blind(room, failed):
    room.service.pmu.is_silent = True
    until("blindness by Modbus", lambda: room.rows_at(257) == failed)
    until("blindness by 104", lambda: all(c104.Quality.Invalid in info.quality for info in room.master.values.values()))
    until("blindness on the page", lambda: "Blind" in room.browser.texts("#health")[0])
    assert room.service.get("healthz")[0] == 503
    room.service.pmu.is_silent = False
    room.still_sees(failed)


def restart(room, failed):
    room.service.kill()
    until("the page's warning", lambda: room.browser.texts("#lost:not([hidden])"))
    room.master.values.clear()
    room.service.start()
    room.master.resume()
    room.still_sees(failed)
    until("the timeline", lambda: len(room.browser.texts("button.moment")) >= 4)


def dissect(folder, traffic, port, protocol):
    (folder / "dump.txt").write_text("".join(f"{'I' if is_sent else 'O'} 0000 {data.hex(' ')}\n" for is_sent, data in traffic))
    subprocess.run(["text2pcap", "-D", "-T", f"50000,{port}", "dump.txt", "dump.pcap"], cwd=folder, check=True, capture_output=True)
    fields = ["tshark", "-n", "-r", "dump.pcap", "-T", "fields", "-e", "frame.protocols", "-e", "_ws.malformed"]
    packets = subprocess.run(fields, cwd=folder, check=True, capture_output=True, text=True).stdout.splitlines()
    assert len(packets) == len(traffic) > 10
    assert all(protocol in packet and "malformed" not in packet.lower() for packet in packets), packets


def main(program, folder):
    subprocess.run([program, "demo", "--watch", "--out", folder], check=True, capture_output=True)
    truth = [set(map(int, row.split(",")[1].split())) for row in (folder / "truth.csv").read_text().splitlines()[1:]]
    service = Service(program, folder, "7-22")
    with contextlib.ExitStack() as stack:
        stack.callback(lambda: print(*service.notices, sep="\n"))
        stack.callback(service.kill)
        service.start()
        room = ControlRoom(service, stack)
        follow_the_story(room, truth)
        for trial in (refuse_commands, reload, go_blind, restart, shift_rows):
            trial(room, truth[-1])
        until("the watchdog", lambda: "WATCHDOG=1" in service.told_systemd)
        service.process.terminate()
        assert service.process.wait() == 0
    assert all({"time", "level", "kind"} <= notice.keys() for notice in service.notices)
    subprocess.run([program, "check", folder / "events"], check=True, capture_output=True)
    dissect(folder, room.master.traffic, 2404, "iec60870_104")
    dissect(folder, room.modbus_traffic, 502, "modbus")


with tempfile.TemporaryDirectory() as scratch:
    main(sys.argv[1], Path(scratch))
