"""Serves one PMU on a loopback port with the package `synchrophasor`, until standard input closes.

It prints its port. Frame k has the angle k / 1000 radians. The line "drop" on standard input ends
every connection.
"""

import collections
import collections.abc
import itertools
import logging
import multiprocessing
import os
import select
import sys

# The package predates Python 3.10, which moved this class.
collections.Sequence = collections.abc.Sequence  # type: ignore[attr-defined]

from synchrophasor.frame import ConfigFrame2, DataFrame
from synchrophasor.pmu import Pmu

IDCODE = 7
RATE = 50
START = 1_700_000_000
TIME_BASE = 1_000_000
FLOAT_POLAR = (True, True, True, False)


def data_frame(configuration: ConfigFrame2, number: int) -> DataFrame:
    phasors = [(132790.0, number / 1000 % 3), (410.0, 0.5)]
    # In a tuple, because the package replaces a bare 0 by its own clock.
    fraction = (number % RATE * TIME_BASE // RATE,)
    return DataFrame(IDCODE, 0, phasors, 0, 0, [], [], configuration, START + number // RATE, fraction)


def drop_clients(pmu: Pmu) -> None:
    for buffer in pmu.client_buffers:
        buffer.cancel_join_thread()
    pmu.client_buffers.clear()
    while pmu.clients:
        pmu.clients.pop().kill()


def main() -> None:
    logging.disable()
    multiprocessing.set_start_method("fork")
    configuration = ConfigFrame2(
        IDCODE, TIME_BASE, 1, "BUS 4", IDCODE, FLOAT_POLAR, 2, 0, 0,
        ["V1", "I1"], [(0, "v"), (0, "i")], [], [], 60, 1, RATE,
    )
    pmu = Pmu(IDCODE, RATE, 0, "127.0.0.1", set_timestamp=False)
    pmu.set_configuration(configuration)
    pmu.run()
    print(f"port={pmu.socket.getsockname()[1]}", flush=True)
    for number in itertools.count():
        pmu.send(data_frame(configuration, number))
        has_input, _, _ = select.select([sys.stdin], [], [], 1 / RATE)
        if has_input:
            order = os.read(sys.stdin.fileno(), 100)
            drop_clients(pmu)
            if not order:
                return


if __name__ == "__main__":
    main()
