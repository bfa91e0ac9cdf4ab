"""The result of a static assignment."""

from typing import TYPE_CHECKING

from wardrop.core.result import Result
from wardrop.data.errors import InputError

if TYPE_CHECKING:
    from wardrop.problems.equilibrium.sensitivity import Sensitivity


class EquilibriumResult(Result):
    """Has the tables link_flows, route_flows, od_costs and history."""

    def sensitivity(self) -> "Sensitivity":
        """How link flows and OD costs respond to trips and tolls. It needs a gap of 1e-12."""
        from wardrop.problems.equilibrium.sensitivity import Sensitivity

        if not self.certified:
            raise InputError(f"Sensitivity needs a certified result. {self.verdict}")
        return Sensitivity(self._findings.context, marginal="marginal_toll" in self.link_flows)
