import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import run

NAME = """<img src=x onerror="alert(1)"> & </script>"""
BROWSERS = (
    os.environ.get("SIMSTUDY_BROWSER", "chromium"),
    "chromium-browser",
    "google-chrome",
    "msedge",
)


@pytest.fixture
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("the report's browser test needs Chromium on the PATH, or in SIMSTUDY_BROWSER")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield launched
        launched.close()


def test_the_report_works_offline_and_keeps_text_as_text(here, browser):
    def failing(sample):
        raise ValueError(NAME)

    estimators = ["method_a", "mlc_rr_firth", {"function": failing, "label": "</script><b>"}]
    design = {"j_op": 25, "n_op": 1000, "n_pilot": [50, 100, 250, 1000], "s": [5, 20, 50, 100]}
    found = run("r", design, name=NAME, estimators=estimators, replications=12, report=True)
    page, complaints, requests = browser.new_page(), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (found.path / "report.html").as_uri())

    def column(name):
        names = page.locator("#summary-table th button").evaluate_all(
            "all => all.map(b => b.title)"
        )
        return page.locator(
            f"#summary-table td:nth-child({names.index(name) + 1})"
        ).all_inner_texts()

    assert page.inner_text("h1") == page.title() == f"Study {NAME}"
    assert page.locator("b").count() == 0
    assert page.locator("img").count() == 4
    assert page.inner_text("body").count(f"ValueError: {NAME}") == 1
    assert "no verdict" in page.inner_text("body")
    assert page.inner_text("#position") == "Rows 1 to 40 of 48"
    page.click("#next")
    assert len(column("n")) == 8

    page.select_option("select[name=parameter]", "a")
    page.select_option("select[name=s]", "20")
    assert set(column("estimator")) == {"method_a", "mlc_rr_firth", "</script><b>"}
    rising = [
        f"{mse:.4f}" for mse in found.summary(parameter="a", s=20)["mse"].dropna().sort_values()
    ]
    page.click("button[title=mse]")
    assert column("mse") == [*rising, "", "", "", ""]
    page.click("button[title=mse]")
    assert column("mse")[:8] == rising[::-1]
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert (
        len(list(found.path.glob("figures/*.pdf")))
        == len(list(found.path.glob("figures/*.png")))
        == 4
    )
