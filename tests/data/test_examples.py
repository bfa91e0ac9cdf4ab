"""The example cases. Downloads are tried against a server on this machine, with made-up files."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from support import reference
from wardrop.data.costs import BprCosts
from wardrop.data.errors import InputError
from wardrop.data.examples import example, public

FILES = {"Town_net.tntp": b"1 2 900 1 5 0.15 4 ;\n", "Town_trips.tntp": b"Origin 1\n2 : 30;\n"}


class Upstream:
    """Serves the network Town from a folder that is also laid out for WARDROP_DATA."""

    def __init__(self, root):
        self.root, self.town = root, root / "tntp" / "Town"
        self.town.mkdir(parents=True)
        for name, content in FILES.items():
            (self.town / name).write_bytes(content)
        handler = partial(SimpleHTTPRequestHandler, directory=self.town.parent)
        self.server = HTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.server.shutdown()
        self.server.server_close()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WARDROP_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("WARDROP_DATA", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def upstream(tmp_path, monkeypatch, cache):
    upstream = Upstream(tmp_path / "served")
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
    monkeypatch.setitem(public.NETWORKS, "Town", checksums)
    monkeypatch.setenv("WARDROP_MIRROR", f"http://127.0.0.1:{upstream.server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield upstream
    upstream.stop()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("flows", "routes"),
    [([4, 2, 2, 4, 2], [92, 92, 92]), ([3, 3, 3, 3, 0], [83, 83, 70])],
    ids=["middle open", "middle closed"],
)
def test_braess_has_the_textbook_costs(flows, routes):
    case = example("BRAESS")
    cost = BprCosts.of(case).cost(np.array(flows, dtype=float))
    assert [cost[links].sum() for links in ([0, 1], [2, 3], [0, 4, 3])] == pytest.approx(routes)
    assert case.trips["trips"].tolist() == [6]


def test_an_unknown_name_lists_the_examples():
    with pytest.raises(
        InputError, match=r"ladder, .*braess, .*SiouxFalls.*Did you mean 'SiouxFalls'"
    ):
        example("Sioux Falls")


def test_a_download_is_cached_and_its_terms_are_shown(upstream, cache, capsys):
    assert example("town").trips["trips"].tolist() == [30]
    assert contents(cache) == FILES
    upstream.stop()
    capsys.readouterr()
    assert example("TOWN").name == "Town"
    out, err = capsys.readouterr()
    (notice,) = err.splitlines()
    assert "github.com/bstabler/TransportationNetworks: for academic research only" in notice
    assert out == ""


def test_a_damaged_cache_is_refreshed(upstream, cache):
    example("Town")
    next(cache.rglob("Town_trips.tntp")).write_text("Origin 1\n2 : 3")
    assert example("Town").trips["trips"].tolist() == [30]


@pytest.mark.parametrize(
    ("mishap", "expected"),
    [
        (lambda upstream: (upstream.town / "Town_net.tntp").write_text("?"), "wrong checksum"),
        (lambda upstream: (upstream.town / "Town_net.tntp").unlink(), "HTTP status 404"),
        (Upstream.stop, "could not be reached"),
    ],
    ids=["altered", "missing", "down"],
)
def test_a_failed_download_leaves_nothing_behind(upstream, cache, mishap, expected):
    mishap(upstream)
    with pytest.raises(InputError, match=f"Town_net.tntp .*{expected}.* set WARDROP_DATA"):
        example("Town")
    assert contents(cache) == {}


def test_a_cache_that_cannot_be_written_is_named(upstream, cache):
    cache.touch()
    with pytest.raises(InputError, match=r"cannot be written\. Set WARDROP_CACHE"):
        example("Town")


def test_local_data_stands_in_for_the_download(upstream, cache, monkeypatch):
    monkeypatch.setenv("WARDROP_DATA", str(upstream.root))
    assert len(example("Town").links) == 1
    (upstream.town / "Town_trips.tntp").unlink()
    with pytest.raises(InputError, match=r"lacks Town_trips\.tntp.*unset WARDROP_DATA"):
        example("Town")
    assert not cache.exists()


def test_the_suite_has_no_host_to_download_from():
    assert public.address("SiouxFalls", "file").startswith("offline:")


def test_the_default_address_is_pinned(monkeypatch):
    monkeypatch.delenv("WARDROP_MIRROR")
    assert public.address("Folder", "file") == (
        "https://raw.githubusercontent.com/bstabler/TransportationNetworks/"
        "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d/Folder/file"
    )


@pytest.mark.parametrize("name", public.NETWORKS)
def test_checksums_match_the_reference_data(name):
    files = contents(reference(f"tntp/{name}"))
    for file, checksum in public.NETWORKS[name].items():
        assert hashlib.sha256(files[file]).hexdigest() == checksum


def test_chicago_carries_the_factors_that_its_file_omits():
    reference("tntp/Chicago-Sketch")
    case = example("chicago-sketch")
    assert (case.toll_factor, case.distance_factor) == (0.02, 0.04)


def test_munich_is_to_be_mended_in_a_copy():
    reference("tntp/Munich")
    with pytest.raises(InputError, match=r"(?s)write 0.*Copy .*Munich, mend the copy"):
        example("Munich")
