"""What the readers of a folder's files fill in together."""

from dataclasses import dataclass, field

import pandas as pd

from wardrop.data.tables.source import Source


@dataclass
class Contents:
    """What has been read so far. A reader raises only a fault that it cannot read past."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)
    choices: dict[str, str] = field(default_factory=dict)
    """The settings of case.toml that say how to read a file."""
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, name: str, table: pd.DataFrame, source: Source) -> None:
        if name in self.tables:
            self.faults.append(
                f"{source.name} and {self.sources[name].name} both give the {name}. Move one "
                "away; write_case turns any case into CSV files that can be edited."
            )
        else:
            self.tables[name], self.sources[name] = table, source
