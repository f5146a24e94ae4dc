"""`python -m benchmarks [NAME …]` runs the named benchmarks, or all, each in a process of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import psutil

FOLDER = Path(__file__).parent
NAMES = sorted(path.stem for path in FOLDER.glob("[!_]*.py") if "\ndef main(" in path.read_text(encoding="utf-8"))

memory_gb = psutil.virtual_memory().total / 2**30
print(f"{platform.machine()}, {os.cpu_count()} cores, {memory_gb:.0f} GB, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"there is no benchmark '{name}'; use one of {', '.join(NAMES)}")
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=FOLDER.parent, check=True)
