import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

from support import ROOT


def test_a_built_wheel_runs_the_quick_study_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    tops = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {top for top in tops if not top.endswith("dist-info")} == {"simstudy", "estimators"}

    # A new environment, which borrows this one's libraries but not its link to the checkout.
    venv.create(tmp_path / "env")
    paths = sysconfig.get_paths("venv", vars=dict.fromkeys(("base", "platbase"), tmp_path / "env"))
    python = Path(paths["scripts"], Path(sys.executable).name)
    install = ["install", "-q", "--no-deps", "--no-index", wheel]
    subprocess.run([sys.executable, "-m", "pip", "--python", python, *install], check=True)
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))

    command = [Path(paths["scripts"], "simstudy"), "run", "study=quick", "replications=10"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed.count("Compiling the kernels") == 1
    assert "120 of 120 replications" in printed
    out = tmp_path / "runs" / "quick"
    assert len(list(out.glob("figures/*.pdf"))) == len(list(out.glob("figures/*.png"))) == 4
    assert (out / "summary.csv").exists()
    assert (out / "report.html").exists()
    where = subprocess.check_output(
        [python, "-c", "import simstudy; print(simstudy)"], cwd=tmp_path, text=True
    )
    assert "site-packages" in where
