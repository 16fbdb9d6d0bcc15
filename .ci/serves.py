"""Checks that an installed command serves the editor: its page, each file of that, and figures.

Usage: python .ci/serves.py COMMAND MODEL
"""

import json
import re
import subprocess
import sys
import time
from urllib.parse import urljoin
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

command = [sys.argv[1], "edit", sys.argv[2], "--no-browser", "--json"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        url = json.loads(server.stdout.readline())["url"]
        opener = build_opener(HTTPCookieProcessor(), ProxyHandler({}))
        waiting, seen = [url], {url}
        while waiting:
            address = waiting.pop()
            text = opener.open(address, timeout=60).read().decode()
            links = re.findall(r'(?:href=|src=|from )"([./][^"]+\.(?:js|css))"', text)
            found = {urljoin(address, link) for link in links} - seen
            waiting, seen = [*waiting, *found], seen | found
        assert any(each.endswith("/player.js") for each in seen), seen
        parts, count, end = {}, 0, time.monotonic() + 60
        while "figures" not in parts and time.monotonic() < end:
            news = json.load(opener.open(urljoin(url, f"/api/news?since={count}"), timeout=60))
            parts, count = parts | news["parts"], news["count"]
        assert "<svg" in parts["drawing"][1]["markup"] and parts["figures"][1]["rows"]
    finally:
        server.terminate()
