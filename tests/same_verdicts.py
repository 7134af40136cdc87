"""Holds two builds against each other, on each folder of STORIES that has a `command` for `watch`.

Usage: same_verdicts.py STORIES GRIDPROOF [EMULATOR] OTHER_GRIDPROOF
"""

import json
import subprocess
import sys
from pathlib import Path

Verdict = tuple[str, list[int], str, str | None]


def verdicts(program: list[str], story: Path) -> list[Verdict]:
    """The time of each report, with each of its lines' verdict and estimate."""
    _, *flags = (story / "command").read_text().split()
    done = subprocess.run([*program, *flags], cwd=story, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3):
        sys.exit(f"{story.name}: {' '.join(program)} ended with {done.returncode}: {done.stderr}")
    reports = map(json.loads, done.stdout.splitlines())
    return [(each["after"], line["branches"], line["state"], line.get("estimate")) for each in reports for line in each["links"]]


stories, count = sorted(Path(sys.argv[1]).iterdir()), 0
for story in stories:
    own = verdicts(sys.argv[2:3], story)
    if own != verdicts(sys.argv[3:], story):
        sys.exit(f"{story.name}: the verdicts differ")
    count += len(own)
if count == 0:
    sys.exit("no story gave a report")
print(f"the same on {count} lines of the reports of {len(stories)} stories")
