"""What a live run is asked to do, beyond what its study says."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ssdfolio.schemas.errors import InputError
from ssdfolio.trading.record import Purpose

_ASKED = ("month", "reissue", "trading", "accounts", "purpose", "amount", "output")


class RequestError(InputError):
    """A mistake in what was asked for. It says nothing about the study, so it is not recorded as a failure."""


@dataclass(frozen=True)
class MonthRequest:
    """The flags of `rebalance` and `trade`, or the parameters of the monthly flow."""

    month: str | None = None
    reissue: str | None = None  # the reason for a new revision
    trading: Mapping[str, Any] = field(default_factory=dict)  # keys of `[rebalance]` to replace
    accounts: tuple[str, ...] = ()  # by default, those that have no orders yet
    purpose: Purpose = "rebalance"
    amount: float = 0.0  # to raise or to invest
    output: str | None = None  # the file for those orders
    accept: bool = False
    note: str | None = None  # why the alerts are accepted
    by: str | None = None  # who accepts them
    by_hand: bool = False  # a person at a terminal sees what happens
    scheduled: bool = False  # it does only what is not done yet

    @property
    def asked(self) -> dict[str, Any]:
        """What is stored with a hold."""
        asked = {key: getattr(self, key) for key in _ASKED}
        return asked | {"accounts": list(self.accounts), "trading": dict(self.trading)}

    def repeating(self, asked: Mapping[str, Any]) -> "MonthRequest":
        """Fill in whatever this request leaves open with what a held one asked for."""
        held = {key: asked[key] for key in _ASKED if asked.get(key)}
        own = {key: value for key, value in self.asked.items() if value and key != "purpose"}
        merged = held | own
        merged["accounts"] = tuple(merged.get("accounts", ()))
        return replace(self, **merged)
