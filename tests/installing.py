"""Installs a package into a folder of its own, and runs Python with that folder on its path."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments, site=None, cwd=None, **variables):
    environment = os.environ | variables | ({"PYTHONPATH": str(site)} if site else {})
    command = [sys.executable, *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=cwd)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished


def install(package, site):
    options = ("--no-deps", "--no-build-isolation", "--no-index", "--target", site)
    python("-m", "pip", "install", *options, package)
    return site
