"""`python -S -m checker FILE`."""

import sys

from . import Outcome, replay

if __name__ == "__main__":
    status, text, _ = (
        replay(sys.argv[1]) if len(sys.argv) == 2 else Outcome(2, "Usage: python -m checker FILE")
    )
    print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    sys.exit(status)
