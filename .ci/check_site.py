"""Read every page of the built site in Chromium, and fail on what a reader would trip on."""

import argparse
import functools
import http.server
import shutil
import sys
import threading
from pathlib import Path
from urllib.parse import unquote, urlsplit

from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WIDTHS = {"laptop": 1280, "phone": 375}
READ = r"""() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("main").cloneNode(true);
  prose.querySelectorAll("pre, code, .katex, script, style, .missurv").forEach((x) => x.remove());
  const found = (pattern) => prose.textContent.match(pattern) || [];
  return {
    links: [...all("a[href]").map((x) => x.href), ...all("img[src]").map((x) => x.src)],
    anchors: all("[id]").map((x) => x.id),
    faults: {
      "raw LaTeX": [
        ...found(/\\[a-zA-Z]{2,}|\$[^$\s][^$]*\$/g),
        ...all(".katex-error").map((x) => x.textContent),
        ...all("main .math:not(:has(.katex))").map((x) => x.textContent),
      ],
      "raw Markdown": found(/:::|\]\([\w./]|\*\*\w/g),
      "a broken citation": found(/\[-?@\w+|\w+\d{4}\?/g),
      "no notebook to download": all(".notebook-download").length ? [] : ["no link"],
      "a traceback or warning":
        all(".cell-output-error, .cell-output-stderr").map((x) => x.textContent),
    },
  };
}"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


def visit(page, base, name, screenshots):
    """Read one page, at each width."""
    page.goto(base + name, wait_until="load")
    seen = page.evaluate(READ)
    for device, width in WIDTHS.items():
        page.set_viewport_size({"width": width, "height": 900})
        if (extra := page.evaluate(OVERFLOW)) > 1:
            seen["faults"][f"overflow at {device} width"] = [f"{extra} pixels"]
        if screenshots and device == "laptop":
            page.screenshot(path=screenshots / f"{name.replace('/', '-')}.png", full_page=True)
    return seen


def broken_links(site, base, pages):
    """Go through the links within the site that lead nowhere."""
    for name, seen in pages.items():
        for link in {x for x in seen["links"] if x.startswith(base)}:
            parts = urlsplit(link)
            target, anchor = (
                unquote(parts.path).lstrip("/") or "index.html",
                unquote(parts.fragment),
            )
            absent = anchor and target in pages and anchor not in pages[target]["anchors"]
            if absent or not (site / target).is_file():
                yield f"{name}: a broken link: {link.removeprefix(base)}"


def check(site, screenshots):
    handler = functools.partial(Quiet, directory=site)
    names = [x.relative_to(site).as_posix() for x in sorted(site.rglob("*.html"))]
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        sync_playwright() as p,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        base = f"http://127.0.0.1:{server.server_port}/"
        page = p.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
        page.route(lambda url: not url.startswith((base, "data:")), lambda route: route.abort())
        page.set_default_timeout(120_000)
        pages = {name: visit(page, base, name, screenshots) for name in names}
        server.shutdown()
    faults = [
        f"{name}: {kind}: {' '.join(found[0].split())[:80]}"
        for name, seen in pages.items()
        for kind, found in seen["faults"].items()
        if found
    ]
    faults += broken_links(site, base, pages)
    print(*faults, f"{len(pages)} pages read, {len(faults)} faults", sep="\n")
    return bool(faults or not pages)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, nargs="?", default="_docs")
    parser.add_argument("--screenshots", type=Path, help="a folder for a picture of each page")
    given = parser.parse_args()
    sys.exit(check(given.site, given.screenshots))
