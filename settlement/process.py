"""For the processes that are ours to tune: a command's, a task's and a range's second. A caller's is left alone."""

import gc
import os


def start_quickly() -> None:
    """Call it before the pipeline is imported."""
    # The imports make many objects that live to the end, so it is wasteful to search them for garbage often.
    gc.set_threshold(50_000)
    # NumPy would start a thread for each core, for linear algebra that nothing here does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
