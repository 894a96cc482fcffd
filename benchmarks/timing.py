"""How the benchmarks time things: jobs take turns, and the least time of each counts."""

import time

import numpy as np


def best_times(*jobs, repeats=5):
    """The least time of each job. They take turns, so that all meet the same machine."""
    return best_of(*(lambda job=job: seconds(job) for job in jobs), repeats=repeats)


def best_of(*timers, repeats=5):
    """The same for jobs that time themselves."""
    return np.min([[timer() for timer in timers] for _ in range(repeats)], axis=0)


def seconds(job, calls=1):
    """The mean time of one call, over `calls` in a row."""
    start = time.perf_counter()
    for _ in range(calls):
        job()
    return (time.perf_counter() - start) / calls
