"""Headless Chromium, driven over a pipe."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --no-proxy-server --disable-background-networking \
    --disable-component-update --disable-sync --window-size=1400,900 --remote-debugging-pipe"


class Browser:
    def __init__(self, address: str, profile: Path) -> None:
        # Chromium will not start its sandbox as root.
        flags = FLAGS.split() + ["--no-sandbox"] * (os.getuid() == 0) + [f"--user-data-dir={profile}"]
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", os.environ.get("CHROMIUM", "chromium"), *flags, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.calls, self.unread, self.session = 0, b"", {}
        target = self.call("Target.createTarget", url=address)
        self.session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method: str, **params: Any) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        self.calls += 1
        self.process.stdin.write(json.dumps({"id": self.calls, "method": method, "params": params, **self.session}).encode() + b"\0")
        self.process.stdin.flush()
        while True:
            while b"\0" not in self.unread:
                more = os.read(self.process.stdout.fileno(), 1 << 20)
                assert more, "Chromium has ended"
                self.unread += more
            message, self.unread = self.unread.split(b"\0", 1)
            if (answer := json.loads(message)).get("id") == self.calls:
                return answer.get("result", {})

    def evaluate(self, script: str) -> Any:
        return self.call("Runtime.evaluate", expression=script, returnByValue=True).get("result", {}).get("value")

    def texts(self, selector: str) -> list[str]:
        return self.evaluate(f"[...document.querySelectorAll({selector!r})].map((each) => each.textContent)") or []

    def close(self) -> None:
        self.session = {}
        self.call("Browser.close")
        self.process.wait()
