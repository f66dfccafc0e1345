"""Time and peak memory of the static model in one process, up to the largest cities."""

import tempfile
from pathlib import Path

from benchmarks.common import in_new_process
from benchmarks.scale import own_cache, tiled
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.memory import bytes_needed
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from tests.support import SHARED


def measured(name, folder, years, households="groups"):
    found = in_new_process(
        f"{own_cache()}from schoolmarket import api\nstart = time.time()\n"
        f"model = sm.build(city={str(folder)!r}, households={households!r}, "
        "dynamics='static')\n"
        "found['fit'] = time.time() - start\nstart = time.time()\n"
        f"for _ in range({years}): model.step()\n"
        f"found['year'] = (time.time() - start) / {years}"
    )
    observed = observe(read_city(folder))
    pairs = observed.zones["market"].value_counts() @ observed.schools["market"].value_counts()
    estimate = bytes_needed(observed, CityParameters(households=households, dynamics="static"))
    return {
        "City": name,
        "Zones x schools": f"{pairs / 1e6:.2f} million",
        "Read and fit": f"{found['fit']:.1f} s",
        "A year": f"{found['year']:.3f} s",
        "Peak": f"{found['peak']:,.0f} MB",
        "Estimate": f"{estimate / 1e6:,.0f} MB",
    }


def rows():
    with tempfile.TemporaryDirectory() as scratch:
        for copies, one_market in ((1, False), (10, False), (100, False), (10, True)):
            folder = Path(scratch) / f"{copies}-{one_market}"
            write_city(tiled(copies, one_market), folder)
            shape = "in one market" if one_market or copies == 1 else f"in {copies} markets"
            yield measured(f"{copies} x dc2007, {shape}", folder, 10)
    if (SHARED / "nyc").is_dir():
        yield measured("New York, ten years", SHARED / "nyc", 10)
        yield measured("New York, each child an agent", SHARED / "nyc", 1, "individual")
