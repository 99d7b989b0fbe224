"""The units that people write in headings and beside numbers."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, Self

Measure = Literal["time", "periods", "power", "energy", "share", "money", "price", "people"]


@dataclass(frozen=True)
class Unit:
    measure: Measure
    factor: Decimal = Decimal(1)
    """To hours, to MW, to MWh, to a fraction, to the currency, or to the currency per MWh."""
    currency: str = ""

    def convert(self, number: float) -> float:
        # Through Decimal, 86.2 % is exactly the float 0.862.
        return float(Decimal(repr(number)) * self.factor)


class Quantity(float):
    """A number that keeps its unit, where the column alone does not say which it has."""

    unit: str

    def __new__(cls, number: float, unit: str = "") -> Self:
        quantity = super().__new__(cls, number)
        quantity.unit = unit
        return quantity


_SPELLINGS = {
    Unit("time", Decimal(1) / 60): "min mins minute minutes",
    Unit("time"): "h hr hrs hour hours std stunden heures horas",
    Unit("time", Decimal(24)): "d day days tag tage jour jours dias días",
    Unit("time", Decimal(168)): "wk wks week weeks woche wochen semaine semaines semanas",
    Unit("periods"): "period periods",
    Unit("power", Decimal("0.001")): "kw kva",
    Unit("power"): "mw mwe mva",
    Unit("power", Decimal(1000)): "gw",
    Unit("energy", Decimal("0.001")): "kwh",
    Unit("energy"): "mwh",
    Unit("energy", Decimal(1000)): "gwh",
    Unit("energy", Decimal(1_000_000)): "twh",
    Unit("share", Decimal("0.01")): "% percent pct percentage",
    Unit("share"): "pu p.u - share fraction 0-1",
    Unit("people"): "people person persons workers staff fte crews teams",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SYMBOLS = {"$": "$", "us$": "$", "usd": "$", "€": "€", "eur": "€", "euro": "€", "£": "£", "gbp": "£", "¥": "¥"}
_CODES = "aud brl cad chf cny czk dkk inr jpy kes krw mxn ngn nok nzd pln sek zar"
_CURRENCIES = _SYMBOLS | {code: code.upper() for code in _CODES.split()}
_POWERS_OF_TEN = {"": 0, "k": 3, "000": 3, "thousand": 3, "m": 6, "mn": 6, "mio": 6, "million": 6, "bn": 9}
_PER_ENERGY = {"kwh": 3, "mwh": 0, "gwh": -3}
_SCALE = "|".join(_POWERS_OF_TEN)
_MONEY = re.compile(
    rf"({_SCALE})s?({'|'.join(map(re.escape, _CURRENCIES))})({_SCALE})s?(?:(?:/|per)({'|'.join(_PER_ENERGY)}))?"
)


def unit_named(text: str) -> Unit | None:
    word = re.sub(r"^in\s+|[\s']|\.$", "", text.strip().lower())
    if word in ("ct/kwh", "c/kwh", "cent/kwh", "p/kwh"):
        return Unit("price", Decimal(10))
    if match := _MONEY.fullmatch(word):
        before, currency, after, energy = match.groups()
        power = _POWERS_OF_TEN[before] + _POWERS_OF_TEN[after] + _PER_ENERGY.get(energy, 0)
        return Unit("price" if energy else "money", Decimal(10) ** power, _CURRENCIES[currency])
    return _UNITS.get(word)
