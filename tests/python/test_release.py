"""What earlier releases stored opens whole, and what their README showed still runs."""

from pathlib import Path

import pandas
import pytest

import testbed

RESULTS = sorted((Path(__file__).parents[1] / "release" / "results").iterdir())
LOGS = ["requests", "segments", "transfers", "nodes", "control", "links"]


@pytest.mark.parametrize("folder", RESULTS, ids=lambda folder: folder.name)
def test_a_stored_result_loads_with_every_figure_and_row(folder):
    result = testbed.load(folder)
    stored = pandas.read_csv(folder / "summary.csv")
    pandas.testing.assert_frame_equal(result.summary[stored.columns], stored)
    for run, name in enumerate(stored["dir"]):
        files = [file for file in (folder / name).iterdir() if file.stem in LOGS]
        assert len(files) >= 4
        for file in files:
            rows = pandas.read_csv(file) if file.suffix == ".csv" else pandas.read_parquet(file)
            loaded = getattr(result, file.stem)(run)
            assert loaded.isna().equals(rows.isna())
            filled = rows.dropna(axis="columns", how="all").columns
            pandas.testing.assert_frame_equal(loaded[filled], rows[filled], check_dtype=False)
    assert f"{100 * stored['local_hit_ratio'][0]:.2f}" in result.report()


def test_the_example_in_the_readme_of_868fe23():
    class Largest(testbed.Eviction):
        def __init__(self):
            self.sizes = {}

        def insert(self, key, access):
            self.sizes[key] = access.size

        def hit(self, key, access):
            pass

        def victim(self):
            return max(self.sizes, key=self.sizes.get)

        def remove(self, key):
            del self.sizes[key]

    smaller = {"workload.users": 30, "workload.videos": 40, "workload.posts": 300}
    result = testbed.run(
        "weibo",
        engine="sim",
        seeds=3,
        set={"peer.policy": ["largest", "lru"], **smaller},
        policies={"largest": Largest},
    )
    table = result.summary[["peer.policy", "seed", "local_hit_ratio"]]
    assert list(table["peer.policy"]) == ["largest"] * 3 + ["lru"] * 3
    assert table["local_hit_ratio"].between(0, 1, inclusive="neither").all()
