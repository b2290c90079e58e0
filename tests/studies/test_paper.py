import numpy as np
import pytest

from helpers import leonav, shared
from leonav.studies.paper import ORDER, Trial


def test_the_published_experiment_on_the_elements_of_its_time():
    elements = shared("data/elements/iridium-NEXT_2022-03-27.tle")
    results = leonav("paper", "--tle", elements, "--runs", 40, "--json").json
    assert (results["start_utc"], len(results["satellites"])) == ("2022-04-05T12:01:50Z", 4)
    rmse = results["rmse_m"]
    assert 150 < rmse["lsm"]["mean"] < 240 and rmse["ickf"]["mean"] <= 160.6
    assert all(one["min"] <= one["mean"] <= one["max"] for one in rmse.values())
    assert rmse.keys() == results["time_ms"].keys() == {"lsm", "ekf", "ckf", "ickf"}
    stops = {
        name: sum(case[name]["failures"] for case in results["ill_conditioned"].values())
        for name in ("ckf", "ickf")
    }
    assert stops["ickf"] == 0 < stops["ckf"]


def test_a_seed_repeats_and_the_noise_sets_the_error():
    def lsm_m(*options):
        return leonav("paper", "--runs", 3, "--json", *options).json["rmse_m"]["lsm"]["mean"]

    usual_m = lsm_m()
    assert lsm_m("--seed", 0) == usual_m
    assert 1.8 < lsm_m("--noise", 2.6) / usual_m < 2.2


@pytest.mark.parametrize(
    ("runs", "batches", "size"),
    [(1, 1, "1 run"), (101, 1, "101 runs"), (201, 2, "100 or 101 runs"), (1000, 10, "100 runs")],
)
def test_no_batch_is_a_small_remainder(runs, batches, size):
    errors_m = np.ones((runs, 5, 3))
    trial = Trial(dict.fromkeys(ORDER, errors_m), {}, 0.0)
    assert trial.batches_m("ickf") == pytest.approx([3**0.5] * batches)
    assert trial.batch_size == size and trial.batches[-1].stop == runs
