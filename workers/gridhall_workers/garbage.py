"""Tune the garbage collector of a long-lived process."""

import gc


def collect_rarely() -> None:
    """Call it once the modules are loaded, so that no collection looks at them again.

    One set of bids is hundreds of short-lived objects. By default every other set would start a
    collection, and a full one would also copy the memory that forked processes share.
    """
    gc.freeze()
    gc.set_threshold(20_000)
