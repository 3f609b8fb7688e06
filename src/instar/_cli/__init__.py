"""The `instar` command. Each subcommand is a thin call into the Python API."""

import atexit
import gc
import io
import os
import sys

_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    """Set up the process, and run the command line."""
    # The matrices are small, so a second BLAS thread would only spin. This must precede NumPy's import.
    for name in _THREAD_SETTINGS:
        os.environ.setdefault(name, "1")
    gc.set_threshold(100_000)  # collecting again and again while the libraries load costs a tenth of a fit
    atexit.register(gc.freeze)  # and the last collection, of all that they made, a tenth of a second
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    from instar._cli.commands import app

    app(prog_name="instar")
