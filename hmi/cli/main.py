"""The entry point: it runs one command, and turns how that ends into an exit status."""

import os
import sys
from collections.abc import Sequence

from hmi.cli.parser import parse
from hmi.cli.streams import READER_GONE, OutputLostError, guarded_streams
from hmi.text.formatting import printable
from models.errors import InputError


def _dispatch(words: Sequence[str]) -> int:
    try:
        args = parse(words)
    except SystemExit:  # after --help
        sys.stdout.flush()
        raise
    if args.version:
        from importlib.metadata import version

        print(version("dewatering-extruder"))
    elif args.command:
        return int(args.execute(args))
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done; 1 a run aborted or a check failed; 2 input refused; 74 output lost."""
    # The matrices here are small: BLAS threads would only spin beside the scan loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with guarded_streams():
        try:
            status = _dispatch(sys.argv[1:] if argv is None else argv)
            sys.stdout.flush()
        except InputError as error:
            print(f"extruder: {printable(str(error))}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
        except OutputLostError as lost:
            if lost.status != READER_GONE:  # which is no news after `| head`
                print(f"extruder: {lost}.", file=sys.stderr)
            return lost.status
    return status
