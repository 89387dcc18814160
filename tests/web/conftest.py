"""One real server on loopback, whose data folder all these tests share."""

import pytest
from served import Served


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("served") / "data") as server:
        yield server


@pytest.fixture(scope="session")
def island(served):
    served.finish(served.api.post("countries/MSR/run").json())
    return served.api.get("countries/MSR/risk").json()


@pytest.fixture(scope="session")
def examples(served):
    return served.wait_for(
        lambda: [it for it in served.api.get("events").json() if it["origin"] == "example"],
        lambda found: all(it["state"] != "waiting" for it in found),
    )
