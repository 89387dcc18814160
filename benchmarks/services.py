"""How soon a running watcher and web app answer. Both talk only to this machine's loopback."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from measure import Bench

import perilworks

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from served import Served
from stand_in import StandIn

_POLICY = """name = "Jamaica"
country = "JAM"
peril = "earthquake"
start = 2027-06-01
end = 2028-05-31
attachment = 10_000_000
exhaustion = 5_000_000_000
ceding = 0.1
"""
_CLIENTS, _READING_S = 20, 60


def watcher(bench: Bench) -> dict[str, Any]:
    """From the end of a download to the webhook's news of it. Earthquakes come a second apart, so
    each is settled while the regional results of those before are being computed.
    """
    folder, feed, stop = bench.folder, StandIn(), threading.Event()
    (folder / "policy.toml").write_text(_POLICY)
    (folder / "files").mkdir()
    perilworks.bind_policy(folder / "policy.toml", folder / "bound")
    feed.pages["/hook"] = b"ok"
    options = {"usgs": f"{feed.url}/usgs", "webhook": f"{feed.url}/hook", "interval_s": 0.05}
    options |= {"store": folder / "events.sqlite", "policies": [folder / "bound"], "stop": stop}

    def news(kind: str, count: int) -> float:
        return _when(lambda: sum(it["type"] == kind for it in feed.posts) >= count)

    with ThreadPoolExecutor() as pool:
        pool.submit(perilworks.watch, **options, replay=[folder / "files"])
        try:
            settled = []
            for day, mag in enumerate((6.5, 7.4, 6.0, 7.0, 7.8)):
                feed.publish(f"us{day}", [mag], day, lon=-76.8 - day / 5)
                settled.append(news("settlement", day + 1) - feed.served[f"/detail/us{day}"])
                time.sleep(1)
            news("result", len(settled))
            (folder / "grid.xml").write_text(_shakemap(1000, 500))
            (folder / "grid.xml").rename(folder / "files/grid.xml")
            start = time.monotonic()
            shakemap_s = news("result", len(settled) + 1) - start
        finally:
            stop.set()
            feed.close()
    return {"earthquakes_s": settled, "shakemap_of_500000_points_s": shakemap_s}


def web(bench: Bench) -> dict[str, Any]:
    """Each client asks again as soon as it has an answer, while a country's risk is computed."""
    with Served(bench.folder / "data") as server:
        server.finish(server.api.post("countries/JAM/run").json())
        server.wait_for(lambda: server.api.get("events").json(), lambda it: len(it) >= 3)
        layer = "attachment_return_period={}&exhaustion_return_period=250&ceding=0.5"
        prices = [
            f"countries/JAM/price?peril={peril}&{layer.format(years)}"
            for peril in ("cyclone", "earthquake")
            for years in range(5, 55)
        ]
        reads = ["countries", "events", "jobs", "countries/JAM/risk", "countries/JAM/layers"]
        reads += ["countries/JAM/layers/region", "countries/JAM/layers/site"]
        pricing_s = [_answer_s(server.api, it) for it in prices]
        job = server.api.post("countries/GTM/run").json()

        def read(client: int) -> list[float]:
            api, taken = server.client(), list[float]()
            while time.monotonic() < end:
                taken.append(_answer_s(api, reads[(client + len(taken)) % len(reads)]))
            return taken

        end = time.monotonic() + _READING_S
        with ThreadPoolExecutor(_CLIENTS) as pool:
            reading_s = np.concatenate(list(pool.map(read, range(_CLIENTS))))
        state = server.api.get(f"jobs/{job['id']}").json()["state"]
    return {
        "repricing_ms": _spread_ms(pricing_s),
        "reading_ms": _spread_ms(reading_s),
        "requests": len(reading_s),
        "job_at_the_end": state,
    }


def _answer_s(api: Any, path: str) -> float:
    return float(api.get(path).raise_for_status().elapsed.total_seconds())


def _spread_ms(seconds: Any) -> dict[str, float]:
    points = 1000 * np.quantile(seconds, [0.5, 0.95, 1])
    return dict(zip(("median", "95%", "most"), points.round().tolist(), strict=True))


def _when(is_so: Callable[[], bool]) -> float:
    deadline = time.monotonic() + 300
    while not is_so():
        if time.monotonic() > deadline:
            raise TimeoutError("the watcher sent no news")
        time.sleep(0.01)
    return time.monotonic()


def _shakemap(across: int, down: int) -> str:
    lon, lat = np.meshgrid(np.linspace(-80, -70, across), np.linspace(21, 16, down))
    mmi = np.clip(9 - 3 * np.log10(1 + 11 * np.hypot(lon + 72.5, lat - 18.5)), 1, 10)
    names = ("LON", "LAT", "MMI", "PGA", "PGV", "PSA03", "PSA10", "PSA30", "SVEL")
    rows = np.stack([lon, lat, mmi, *[10 ** (mmi / 3.7 - 0.55)] * 5, 760 + 0 * mmi], axis=-1)
    fields = (f'<grid_field index="{k}" name="{it}" units=""/>' for k, it in enumerate(names, 1))
    lines = (" ".join(f"{it:.4f}" for it in row) for row in rows.reshape(-1, len(names)).tolist())
    return (
        '<shakemap_grid event_id="us99"><event magnitude="7" depth="10" lat="18.5" lon="-72.5" '
        f'event_timestamp="2027-09-01T00:00:00Z"/><grid_specification nlon="{across}" '
        f'nlat="{down}"/>{"".join(fields)}<grid_data>\n'
        + "\n".join(lines)
        + "\n</grid_data></shakemap_grid>"
    )
