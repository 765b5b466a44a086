"""The workbench in real JupyterLab, started by `missurv lab`, in Chromium."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from estimators import cohort
from playwright.sync_api import expect, sync_playwright

import missurv as ms

PATIENCE = 180_000  # milliseconds; nothing waits longer than it has to
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAB_FLAGS = [
    "--no-browser",
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@pytest.fixture
def page():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        yield page
        browser.close()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    """Jupyter announces its address before it binds it, so its log does not tell."""
    try:
        socket.create_connection(("localhost", port)).close()
    except OSError:
        return False
    return True


@pytest.fixture
def server(page, tmp_path):
    """Start `missurv lab` with no settings but its own; give Jupyter's record of the server."""
    folders = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"]
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    start = "import sys; from missurv.tools.cli import main; sys.exit(main())"
    port = free_port()
    command = [sys.executable, "-c", start, "lab", "book", f"--port={port}", *LAB_FLAGS]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    log = tmp_path / "lab.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=output, stderr=output
        )
    try:
        for _ in range(PATIENCE // 100):
            if process.poll() is not None or (
                "is running at" in log.read_text() and listening(port)
            ):
                break
            page.wait_for_timeout(100)
        assert "is running at" in log.read_text(), log.read_text()
        (record,) = (tmp_path / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
        yield json.loads(record.read_text())
    finally:
        process.terminate()
        process.wait(PATIENCE / 1000)
    assert not record.exists(), "Stopping missurv lab left JupyterLab running."


def control(page, label, kind):
    name = page.get_by_text(label, exact=True)
    return page.locator(".missurv-bench .widget-hbox").filter(has=name).locator(kind)


def test_upload_fit_tilt_and_download(page, server, tmp_path):
    assert server["hostname"] in ("localhost", "127.0.0.1")
    with pytest.raises(HTTPError, match="403"):
        build_opener(ProxyHandler({})).open(f"{server['url']}api/contents")
    requests = []
    page.on("request", lambda request: requests.append(request.url))

    page.goto(f"{server['url']}lab/tree/guide/05_workbench.ipynb?token={server['token']}")
    page.get_by_text("| Idle").wait_for()
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")

    arm = "<i>$5 or $10"
    data = cohort().rename(columns={"arm": arm})
    data.to_csv(tmp_path / "clinic.csv", sep=";", decimal=",", index=False)
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(tmp_path / "clinic.csv")
    expect(page.get_by_text("240 rows")).to_be_visible()
    control(page, "Follow-up time *", "select").select_option(label="days")
    control(page, "Event (1 or 0) *", "select").select_option(label="died")
    fit = page.get_by_role("button", name="Fit", exact=True)
    fit.click()
    expect(control(page, "Partly missing covariate *", "[role=alert]")).to_have_text(
        "This is needed."
    )
    control(page, "Partly missing covariate *", "select").select_option(label=arm)
    control(page, "Grid width", "input").fill("28")
    page.get_by_role("button", name="What is missing?").click()
    expect(page.get_by_text("What to do")).to_be_visible()
    fit.click()

    def estimates(tilt):
        result = ms.egkm(data, time="days", event="died", by=arm, grid=28, tilt=tilt)
        return ms.side_by_side({"fit": result})["fit"].tolist()

    comparison = page.locator(".missurv-bench table", has_text="this fit")
    shown = comparison.locator("td:nth-child(3)")
    expect(shown).to_have_text(estimates(0))
    expect(comparison.locator("th").first).to_have_text(arm)
    control(page, "Tilt", ".noUi-target:not([disabled]) .noUi-handle").press("ArrowRight")
    assert estimates(0.5) != estimates(0)
    expect(shown).to_have_text(estimates(0.5))
    expect(page.locator(".missurv-bench pre")).to_contain_text("tilt={'b': 0.5}")
    expect(page.locator(".missurv-bench mjx-container")).to_have_count(0)

    page.get_by_role("button", name="Write the report").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    assert "<h2>Methods</h2>" in download.value.path().read_text(encoding="utf-8")
    local = re.compile(rf"data:|blob:|attachment:|{re.escape(server['url'])}")
    assert [x for x in requests if not local.match(x)] == []

    page.set_viewport_size({"width": 1366, "height": 3400})
    page.get_by_text("1. The data").evaluate("heading => heading.scrollIntoView()")
    page.screenshot(path=tmp_path / "workbench.png")
