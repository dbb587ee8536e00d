"""Starts `settlement serve` of this Python's environment, and fails unless it gives its first page."""

import socket
import subprocess
import sys
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

with socket.create_server(("127.0.0.1", 0)) as listener:
    port = listener.getsockname()[1]
server = subprocess.Popen([Path(sys.executable).with_name("settlement"), "serve", "--port", str(port)])
try:
    session = requests.Session()
    session.trust_env = False
    session.mount("http://", HTTPAdapter(max_retries=Retry(connect=8, backoff_factor=0.5)))
    session.get(f"http://127.0.0.1:{port}/", timeout=60).raise_for_status()
finally:
    server.terminate()
    server.wait()
