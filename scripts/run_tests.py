"""Set up .venv, then run the linter, the format check, the type checker and the tests.

Arguments go to pytest.
"""

import sys

import environment

STEPS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy",),
    ("pytest", "-q", "-n", "2", *sys.argv[1:]),
)

if __name__ == "__main__":
    environment.set_up("dev")
    for step in STEPS:
        print("$", *step, flush=True)
        if status := environment.run("-m", *step, cwd=environment.ROOT):
            sys.exit(status)
