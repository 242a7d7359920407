import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest

from steerpoint.paper import experiment, reproduce


@pytest.mark.parametrize(
    ("name", "profile", "count"),
    [("J1", "meyer", 2), ("Y", "log", 2), ("T", "meyer", 3), ("arrow", "log", 3)],
)
def test_the_estimator_reaches_the_bound_without_bias(name, profile, count):
    row = experiment.run_case(name, profile, count, draws=1000).iloc[0]
    assert row["draws"] == 1000
    assert 0.85 < row["mse_over_crlb"] < 1.25
    assert abs(row["bias_rad"]) < 3 * row["bias_se_rad"]


def test_every_file_is_written_with_progress_and_the_same_each_time(tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "DRAWS", 10)
    monkeypatch.setattr(experiment, "RADII", {1: 12, 2: 12})
    calls = []
    written = reproduce(tmp_path / "new", lambda done, total: calls.append((done, total)))
    assert calls == [(done, len(calls) - 1) for done in range(len(calls))]
    names = [f"figure{n}.{kind}" for n in (1, 2, 3) for kind in ("csv", "png")]
    assert [path.name for path in written] == [*names, "table2.csv"]
    assert all(iio.imread(path).std() > 10 for path in written if path.suffix == ".png")

    one, two, three, table = (pd.read_csv(path) for path in written if path.suffix == ".csv")
    np.testing.assert_allclose(
        one.query("n == 4")["crlb_fold_rad2"], [0.070678, 1.2678, 0.039753, 0.055586], 1e-3
    )
    assert list(one.query("n == 4")["levels_off"]) == [False, True, False, True]
    np.testing.assert_allclose(three.query("scales == 8")["crlb_rad2"], [7.9315e-07, 6.3455], 1e-3)
    assert three["crlb_rad2"].between(three["lower_rad2"], three["upper_rad2"]).all()
    np.testing.assert_allclose(table.set_index("profile").loc["meyer"], [1.978, 2.624], atol=1e-3)
    experiment.noisy_images.cache_clear()
    assert experiment.run_case("J1", "meyer", 1, 10)["mse_rad2"].item() == pytest.approx(
        two["mse_rad2"][0], 1e-4
    )
