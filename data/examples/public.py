"""Networks of the Transportation Networks collection, which may not be shipped with Wardrop."""

import os
import sys
from pathlib import Path

from wardrop.data.case import Case
from wardrop.data.errors import InputError
from wardrop.data.files.folder import read_case

REPOSITORY = "bstabler/TransportationNetworks"
COMMIT = "d1639b4ef218c17928ba573e806ddf8ba5e7ae6d"
NETWORKS = {
    "SiouxFalls": {
        "SiouxFalls_net.tntp": "ace99b24cec69c273ff0cf3d6d074110177f0cc0ae24b0c7a9f4f4cb5e27635c",
        "SiouxFalls_node.tntp": "91c0b954dcfc6f6f08f48de1ce9d245261f5188a33aef76acf3ce1fff0809969",
        "SiouxFalls_trips.tntp": "56f9566857f3f66730fd5c4232258d7ee3ac2931a476526331afd062f4958de7",
    },
    "Anaheim": {
        "Anaheim_net.tntp": "99933b415e9500b13907829c37a43cfa9141714fad5af279081e28e5f9356f9a",
        "Anaheim_trips.tntp": "906893854cd0db4479c0b5f07678ce5616fa8e42e2b997f918c378309c66a94e",
    },
    "Barcelona": {
        "Barcelona_net.tntp": "74ea13010beca70c641417c38bc900d6d7a2a600f23f18f76e417f7090c69bbd",
        "Barcelona_trips.tntp": "de485bcc423ff66c8e6601ae718255614d19099c0d0536ffcdb62972e1fcbbe1",
    },
    "Winnipeg": {
        "Winnipeg_net.tntp": "b7958f3a25f3d80890b2a4d5c534dc0820d1b4c8e8debb8ddbb5f9eb6f0fb593",
        "Winnipeg_trips.tntp": "b5b8b08ca486b6213227401695fd8066db98821696513d512ddc4d9220d7397b",
    },
    "Chicago-Sketch": {
        "ChicagoSketch_net.tntp": (
            "4396bff6101cb5ad3edaf0eb5b9aec051055cb7f0d85be907d24b43f98bf0027"
        ),
        "ChicagoSketch_node.tntp": (
            "21e7f3a0f033ad731ba9e7424607fcddea105c0fb3571410307839d3972393f1"
        ),
        "ChicagoSketch_trips.tntp": (
            "efe68abffc4af09e344cf1e175cfc048c08f4cd8f1f5454f74371b40e8245edc"
        ),
    },
    "Braess-Example": {
        "Braess_net.tntp": "4cec6e3cd603604347c4ed3deb0de815e62241147d40932e0e962fbd26d83d01",
        "Braess_trips.tntp": "4723c01fa0ffbef3d427ba16519cabe74ece85fca67f2aa3e70446053f625423",
    },
    "Munich": {
        "munich_net.tntp": "3b75b1343a2684854c7f6672dd5ca03a88262033c398f75ad6d4c55bb2c821f6",
        "munich_trips.tntp": "5e67dd9ff39967c2dc67c9eab1c0a4303a3226cac84a435fde4fa004cdc4df4e",
    },
}
"""Each folder of the collection, with the SHA-256 checksums of the files that make its case."""

# The published equilibrium uses these, though the network file does not state them.
_OMITTED_SETTINGS = {"Chicago-Sketch": {"toll_factor": 0.02, "distance_factor": 0.04}}


def public_network(name: str) -> Case:
    """The network from WARDROP_DATA if that is set, or else from the cache or the internet."""
    print(
        f"{name} is from the Transportation Networks for Research Core Team, "
        f"github.com/{REPOSITORY}: for academic research only, and to be cited in publications.",
        file=sys.stderr,
    )
    root = os.environ.get("WARDROP_DATA")
    folder = _local_copy(Path(root), name) if root else _cached_copy(name)
    try:
        case = read_case(folder)
    except InputError as error:
        raise InputError(
            f"{error}\nCopy {folder}, mend the copy, and use that folder as the case."
        ) from None
    case.name = name
    for setting, value in _OMITTED_SETTINGS.get(name, {}).items():
        setattr(case, setting, value)
    return case


def address(name: str, file: str) -> str:
    upstream = f"https://raw.githubusercontent.com/{REPOSITORY}/{COMMIT}"
    return f"{(os.environ.get('WARDROP_MIRROR') or upstream).rstrip('/')}/{name}/{file}"


def _local_copy(root: Path, name: str) -> Path:
    folder = root.expanduser() / "tntp" / name
    needed = [file for file in NETWORKS[name] if not file.endswith("_node.tntp")]
    if missing := [file for file in needed if not (folder / file).is_file()]:
        raise InputError(
            f"WARDROP_DATA is set, but {folder} lacks {' and '.join(missing)}. Put the files "
            "there, or unset WARDROP_DATA to have them downloaded."
        )
    return folder


def _cached_copy(name: str) -> Path:
    import pooch

    cache = Path(os.environ.get("WARDROP_CACHE") or pooch.os_cache("wardrop")).expanduser()
    folder = cache / COMMIT[:12] / name
    for file, checksum in NETWORKS[name].items():
        url = address(name, file)
        try:
            pooch.retrieve(
                url, f"sha256:{checksum}", file, folder, downloader=pooch.HTTPDownloader()
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"{_failure(error, url, folder)} Or save the {name} folder of "
                f"github.com/{REPOSITORY} as DIR/tntp/{name}, and set WARDROP_DATA to DIR."
            ) from None
    return folder


def _failure(error: OSError | ValueError, url: str, folder: Path) -> str:
    # Every error of the HTTP client has a response, which is None if no answer came.
    if hasattr(error, "response"):
        if error.response is None:
            return f"{url} could not be reached. Check the connection, and try again."
        return f"{url} answered with HTTP status {error.response.status_code}. Try again later."
    if isinstance(error, OSError):
        return f"The cache {folder} cannot be written. Set WARDROP_CACHE to a folder that can."
    return f"{url} arrived with the wrong checksum, and was discarded. Try again."
