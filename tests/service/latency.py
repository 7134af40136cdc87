"""Measures the time from the end of --settle to a change's arrival at a 104 master, on the demo's story.

Usage: latency.py GRIDPROOF [ROUNDS]
"""

import contextlib
import socket
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

sys.dont_write_bytecode = True

from rig import HOST, Master, Service, c104, until

SETTLE_S = 0.5
STARTDT_ACT = bytes([0x68, 4, 7, 0, 0, 0])


def stall(service: Service, count: int, stack: contextlib.ExitStack) -> None:
    """Connects so many clients to each server. They begin to talk, and never read."""
    for port, opening in [(service.iec104, STARTDT_ACT), (service.modbus, b"\0\1\0"), (service.http, b"GET / HT")]:
        for _ in range(count):
            stack.enter_context(socket.create_connection((HOST, port))).sendall(opening)


def delays_ms(program: str, folder: Path, stalled: int) -> list[float]:
    subprocess.run([program, "demo", "--watch", "--out", folder], check=True, capture_output=True)
    truth = [set(map(int, row.split(",")[1].split())) for row in (folder / "truth.csv").read_text().splitlines()[1:]]
    service, delays = Service(program, folder, "7-22"), []
    with contextlib.ExitStack() as stack:
        stack.callback(service.kill)
        service.start()
        master = Master(service.iec104, list(range(1011, 1032)), stack)
        for stage, (before, after) in enumerate(zip([set(), *truth], truth), 1):
            service.pmu.stage, seen = stage, len(master.changes)
            # The servers drop stalled clients, so each step gets new ones as it begins.
            until("the step", lambda: stage in service.pmu.began)
            with contextlib.ExitStack() as clients:
                stall(service, stalled, clients)
                for row in before ^ after:
                    due = (1000 + row, c104.Double.OFF if row in after else c104.Double.ON)
                    arrived = until("the change", lambda: [each[3] for each in master.changes[seen:] if each[:2] == due])[0]
                    delays.append(1000 * (arrived - service.pmu.began[stage] - SETTLE_S))
    return delays


for stalled in (0, 50):
    delays = []
    for _ in range(int(sys.argv[2]) if len(sys.argv) > 2 else 3):
        with tempfile.TemporaryDirectory() as scratch:
            delays += delays_ms(sys.argv[1], Path(scratch), stalled)
    print(f"{stalled} stalled clients on each port: {len(delays)} changes, median {statistics.median(delays):.0f} ms, most {max(delays):.0f} ms")
