"""``python -m simstudy``."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # "-m" puts the current folder first, where a user's estimators.py would hide our package.
    if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd():
        sys.path.append(sys.path.pop(0))

    from simstudy.cli import main

    sys.exit(main())
