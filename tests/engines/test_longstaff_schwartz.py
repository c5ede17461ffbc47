import threading

import numpy as np

from tdgf_app import Heston, ReferencePricer
from tdgf_app.engines.simulation.longstaff_schwartz import LongstaffSchwartz
from tdgf_app.threads import Threads


def test_many_cores_hold_the_paths_of_just_two_maturities_and_change_no_price(monkeypatch):
    threads, premiums = set(), LongstaffSchwartz._premiums

    def watched(*arguments):
        threads.add(threading.get_ident())
        return premiums(*arguments)

    def prices(cores):
        threads.clear()
        pricer = ReferencePricer(Heston(rate=0.05), "american_put", paths=2000)
        with Threads(cores, 0).used():
            return pricer.price(1, 1, [0.2, 0.4, 0.6, 0.8], "put")

    monkeypatch.setattr(LongstaffSchwartz, "_premiums", watched)
    assert np.allclose(prices(1), prices(8), rtol=0, atol=1e-12)
    assert len(threads) == 2
