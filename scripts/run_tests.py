"""Set up .venv, then run the linter, the format check, the type checker and the tests.

Arguments go to pytest.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import environment

QUICK_CHECKS = (("ruff", "check", "."), ("ruff", "format", "--check", "."))
# Each worker keeps to its own files, so that few fixtures and kernels are made twice.
TESTS = ("pytest", "-q", "-n", "2", "--dist", "worksteal", *sys.argv[1:])


def run(step: tuple[str, ...]) -> int:
    print("$", *step, flush=True)
    return environment.run("-m", *step, cwd=environment.ROOT)


if __name__ == "__main__":
    environment.set_up("dev")
    for check in QUICK_CHECKS:
        if status := run(check):
            sys.exit(status)
    with ThreadPoolExecutor() as beside:  # alone, mypy would leave a core idle
        types = beside.submit(run, ("mypy",))
        status = run(TESTS)
    if types.result():
        sys.exit("mypy failed; its errors are above the tests' results.")
    sys.exit(status)
