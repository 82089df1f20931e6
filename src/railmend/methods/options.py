"""The kinds of setting that `--option NAME=VALUE` gives a method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from railmend.model.errors import InputError, hint, quote
from railmend.model.scope_model import ScopeModel

MAX_REGIONS = 200


@dataclass(frozen=True)
class NumberOption:
    """A number that `--option NAME=VALUE` sets."""

    name: str
    default: float
    least: float
    most: float
    summary: str
    is_whole: bool = False

    def parse(self, value: object) -> float:
        """The value as a number in range, from a number or from text."""
        try:
            number = float(value) if isinstance(value, str | int | float) else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if not self.least <= number <= self.most or (self.is_whole and number % 1):
            kind = "whole number" if self.is_whole else "number"
            raise InputError(
                f"option {self.name} must be a {kind} from {self.least:g} to {self.most:g}, "
                f"not {quote(value)}"
            )
        return number


@dataclass(frozen=True)
class WordOption:
    """A word that `--option NAME=VALUE` sets. The first is the default."""

    name: str
    words: tuple[str, ...]
    purpose: str

    @property
    def default(self) -> str:
        """The value when the option is not given, which is the first word."""
        return self.words[0]

    @property
    def summary(self) -> str:
        """The option's purpose and its words, for the list of methods."""
        return f"{self.purpose}: {', '.join(self.words)}"

    def parse(self, value: object) -> str:
        """The word that the value names, in any letter case.

        Raises `InputError` if there is none.
        """
        if (word := _word(value)) not in self.words:
            raise InputError(f"option {self.name} cannot be {quote(value)}{hint(word, self.words)}")
        return word


@dataclass(frozen=True)
class RegionsOption:
    """A number of regions, or a mapping of places or sections to the names of theirs."""

    name: str = "regions"
    default: int = 5
    summary: str = "how many, or a CSV file of your own"

    def parse(self, value: object) -> int | dict[str, str]:
        """The value as a mapping to the names of regions, or else as a number of regions."""
        if isinstance(value, Mapping) and value:
            return {str(place): str(region) for place, region in value.items()}
        least = min(1, self.default)
        return int(
            NumberOption(self.name, least, least, MAX_REGIONS, "", is_whole=True).parse(value)
        )


@dataclass(frozen=True)
class ScopeModelOption:
    """The option that gives the learned scope its model."""

    name: str = "model"
    default: str = "shipped"
    summary: str = "or a file from `railmend learn`"

    def parse(self, value: object) -> ScopeModel | None:
        """The given model, or None for the one that comes with Railmend."""
        if isinstance(value, ScopeModel):
            return value
        if value != self.default:
            raise InputError(
                f"option model must be what `read_scope_model` gives, not {quote(value)}"
            )
        return None


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value).strip().lower()
