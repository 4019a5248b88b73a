"""Set up .venv, then run the paper's study.

python3 scripts/reproduce.py                # all of it, into runs/paper
python3 scripts/reproduce.py study=quick    # takes the keys of 'simstudy run'
"""

import sys

import environment

if __name__ == "__main__":
    environment.set_up()
    sys.exit(environment.run("-P", "-m", "simstudy", "run", "study=paper", *sys.argv[1:]))
