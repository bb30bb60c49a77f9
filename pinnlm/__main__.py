"""The command line, as a process of its own."""

import atexit
import gc
import threading

_STARTING_SECONDS = 3.0  # about the time that the imports take on a slow machine


def command() -> None:
    """Run the command line without the garbage collector's passes at the start and at the exit.

    SymPy, SciPy and Numba make some 300,000 lasting objects, and passes over those would take a
    third of a short run. The collector starts after a while, since a long run does make garbage.
    """
    gc.disable()
    timer = threading.Timer(_STARTING_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)

    from pinnlm.cli import main

    main()


if __name__ == "__main__":
    command()
