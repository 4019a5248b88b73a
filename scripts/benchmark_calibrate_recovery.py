"""Print how `calibrate` recovers items and flags misfit, which `publish.py recovery` publishes."""

import argparse

from published import recovery

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=recovery.REPLICATIONS)
    recovery.check(parser.parse_args().replications).show()
