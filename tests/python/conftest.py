import pandas
import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def one_cache():
    """An edge that holds two videos, and no peers."""
    return {
        "engine": "sim",
        "region": [{"name": "Oslo", "lat": 59.9, "lon": 10.8}],
        "edge": {"policy": "pull", "storage": "2 videos"},
        "peer": {"policy": "off"},
    }


@pytest.fixture
def trace():
    """Under LRU, only the third and the fifth request hit."""
    videos = list("abacab")
    return pandas.DataFrame({"time": range(6), "user": list("uvwxyz"), "video": videos})
