"""`perilworks serve` in a process of its own."""

import subprocess
import sys
import time
from contextlib import ExitStack

import httpx

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
ASSETS = f"lon,lat,value,class,region\n-62.20,16.78,9000000,STONE,{SCRIPT}\n-62.21,16.76,4000000,LIGHT_WOOD,{FORMULA}\n"
FAULTY = "lon,lat,value,class\n-62.2,16.78,-5,STONE\n-62.2,16.78,9,STONE\n-62.2,north,9,STONE\n-62.2,16.78,9,MARZIPAN\n-62.2,16.78,,STONE\n"


class Served:
    def __init__(self, data, *options):
        self.data, log = data, data.with_name(f"{time.monotonic_ns()}.log")
        command = [
            sys.executable,
            "-m",
            "perilworks",
            "serve",
            "--port",
            "0",
            "--data",
            data,
            "--max-upload-mb",
            "1",
            *options,
        ]
        with log.open("w") as errors:
            self.process = subprocess.Popen(command, stderr=errors)
        self.log = log.read_text
        self.wait_for(
            self.log, lambda text: "Serving on" in text or self.process.poll() is not None
        )
        self.url = self.log().partition("Serving on ")[2].split()[0]
        self._clients = ExitStack()
        self.api = self.client()

    def client(self, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        client = httpx.Client(
            base_url=f"{self.url}/api/", headers=headers, timeout=120, trust_env=False
        )
        return self._clients.enter_context(client)

    def wait_for(self, read, is_ready):
        deadline = time.monotonic() + 400
        while not is_ready(found := read()):
            assert time.monotonic() < deadline, found
            time.sleep(0.2)
        return found

    def finish(self, job, api=None):
        if job["id"]:
            job = self.wait_for(
                lambda: (api or self.api).get(f"jobs/{job['id']}").json(),
                lambda it: it["state"] not in ("queued", "running"),
            )
        assert job["state"] == "done", (job, self.log())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._clients.close()
        self.process.terminate()
        self.process.wait(60)
        assert "Traceback" not in self.log(), self.log()
