"""Measuring time and memory, in this process and in others."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax

GIB = 2**30


class Timing(NamedTuple):
    seconds: float  # the best of the repeats
    compiling: float  # what the first call took beyond that


def side_by_side(*works: Callable[[], object], repeats: int = 5) -> list[Timing]:
    """Time the works in turn, so that a slow moment of the machine falls on all of them."""

    def once(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        jax.block_until_ready(work())
        return time.perf_counter() - start

    first = [once(work) for work in works]
    later = zip(*([once(work) for work in works] for _ in range(repeats)), strict=True)
    best = [min(times) for times in later]
    return [Timing(low, max(slow - low, 0)) for slow, low in zip(first, best, strict=True)]


def process(arguments: Sequence[str], **environment: str) -> tuple[float, str]:
    """The seconds that a Python process takes, and what it prints."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, done.stdout


def peak_memory(script: str) -> float:
    """The most bytes that a fresh process holds while it runs `script`. Linux only."""
    start = "import jax, numpy as np, jaxcausal as jc; jax.config.update('jax_enable_x64', True)"
    end = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return 1024 * float(process(["-c", f"{start}\n{script}\n{end}"])[1].split()[-1])
