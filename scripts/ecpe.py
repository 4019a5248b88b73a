"""Print the check of `calibrate` on a real test, which `publish.py ecpe --ecpe FILE` publishes.

python scripts/ecpe.py ecpe.csv

The file is a table of 0/1 responses with none missing; docs/evidence/calibration.md says where the
ECPE data come from.
"""

import argparse

from published import ecpe

from simstudy.errors import InputError

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the path of ecpe.csv")
    parser.add_argument("--splits", type=int, default=ecpe.SPLITS)
    options = parser.parse_args()
    try:
        ecpe.check(options.data, options.splits).show()
    except InputError as error:
        parser.error(str(error))
