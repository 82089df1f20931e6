"""`railmend serve` as a process of its own, on loopback."""

import os
import subprocess
import sys

import httpx


class Service(httpx.Client):
    def __init__(self, scenario, *flags, **environment):
        command = [sys.executable, "-m", "railmend", "serve", scenario, "--port", 0, *flags]
        self.process = subprocess.Popen(
            list(map(str, command)),
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        line = self.process.stdout.readline()
        assert line, self.process.communicate()[1]
        super().__init__(base_url=line.split()[-1], timeout=60, trust_env=False)

    def __exit__(self, *_):
        self.process.terminate()
        assert "Traceback" not in self.process.communicate(timeout=60)[1]

    def tell(self, event, path="/v1/events"):
        return self.post(path, params={"wait": 30}, json=event)

    def plan(self):
        return self.get("/v1/plan").json()
