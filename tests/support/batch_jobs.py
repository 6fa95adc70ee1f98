"""Small jobs, in a module that workers can import."""

import os
import time
from pathlib import Path

import numpy as np


def draws(seed, count=5):
    return {"seed": seed, "values": np.random.default_rng(seed).normal(size=count)}


def echo(value):
    return value


def fail():
    raise ZeroDivisionError("no fish")


def die():
    os._exit(1)


def draws_when_released(seed, folder):
    """Say which process took the job, then wait until the test lets it go on."""
    Path(folder, f"taken-{os.getpid()}").touch()
    while not Path(folder, "released").exists():
        time.sleep(0.05)
    return draws(seed)
