"""Back ends by name. Each loads on first use, and Pyomo with it."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any

from wardrop.solvers.backends.base import Backend

IPOPT_NAMES = ("ipopt", "cyipopt", "casadi")
_SOLVER_FACTORY, _PLUGINS = "pyomo.opt", "wardrop.solvers.backends.pyomo_plugins"


def solver_name(asked: str) -> str:
    """Without the prefix under which Pyomo's SolverFactory knows the back ends."""
    return asked.lower().removeprefix("wardrop_")


def backend(name: str) -> Backend:
    """`ipopt` goes through cyipopt if it can; `cyipopt` and `casadi` insist on that engine."""
    if name in IPOPT_NAMES:
        from wardrop.solvers.backends.ipopt import Ipopt

        return Ipopt(None if name == "ipopt" else name)
    if name == "highs":
        from wardrop.solvers.backends.highs import Highs

        return Highs()
    from wardrop.solvers.backends.external import External

    return External(name)


def register_with_pyomo() -> None:
    """Now if Pyomo is loaded, or else as soon as anyone imports it, which takes a second."""
    if _SOLVER_FACTORY in sys.modules:
        import_module(_PLUGINS)
    else:
        sys.meta_path.insert(0, _AfterImport())


class _AfterImport:
    """Finds Pyomo's SolverFactory as Python would, and has the plug-ins follow its import."""

    def __init__(self) -> None:
        self._is_finding = False

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name != _SOLVER_FACTORY or self._is_finding:
            return None
        self._is_finding = True
        try:
            spec = find_spec(name)
        finally:
            self._is_finding = False
        if spec is not None:
            spec.loader = _ThenRegister(spec.loader)  # type: ignore[assignment]
        return spec


class _ThenRegister:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        import_module(_PLUGINS)
