"""Kubernetes durations and quantities. Each keeps the text that the user wrote, and can give its numeric value."""

import re
from decimal import Decimal
from typing import ClassVar, Self

from pydantic_core import CoreSchema, core_schema

from nfplace.api.base import Json, refusal

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600}
_DECIMAL = {"n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15, "E": 18}
_FACTORS = {suffix: Decimal(10) ** power for suffix, power in _DECIMAL.items()} | {
    f"{prefix}i": Decimal(1024) ** power for power, prefix in enumerate("KMGTPE", start=1)
}
_QUANTITY = re.compile(rf"\+?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{{1,2}})?)({'|'.join(_FACTORS)})?")


def quantity_value(quantity: object) -> Decimal:
    """Return the value of a non-negative Kubernetes quantity. Raise ValueError if it is not one."""
    match = _QUANTITY.fullmatch(str(quantity))
    if match is None:
        raise ValueError(f"{quantity!r} is not a quantity such as 500m, 2 or 4Gi")
    return Decimal(match[1]) * _FACTORS.get(match[2], 1)


class _Patterned(str):
    __slots__ = ()
    pattern: ClassVar[str]
    expected: ClassVar[str]
    schema: ClassVar[Json]
    max_length = 32

    @classmethod
    def _parse(cls, value: object) -> Self:
        if not (isinstance(value, str) and len(value) <= cls.max_length and re.fullmatch(cls.pattern, value)):
            raise refusal(f"expected {cls.expected}, got {value!r}")
        return cls(value)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            cls._parse, serialization=core_schema.to_string_ser_schema()
        )

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: object) -> Json:
        return {**cls.schema, "pattern": cls.pattern, "maxLength": cls.max_length}


class Duration(_Patterned):
    """A duration, such as 30s or 1h30m."""

    pattern = r"^(0|([0-9]{1,6}(\.[0-9]+)?(ms|s|m|h))+)$"
    expected = "a duration such as 30s, 5m or 1h30m"
    schema: ClassVar[Json] = {"type": "string"}

    @property
    def seconds(self) -> float:
        return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(r"([0-9.]+)(ms|s|m|h)", self))


class Quantity(_Patterned):
    """A quantity above 0, such as 500m, 2 or 4Gi."""

    pattern = r"^(0*[1-9][0-9]*(\.[0-9]+)?|0*\.0*[1-9][0-9]*)(m|k|M|G|T|Ki|Mi|Gi|Ti)?$"
    expected = 'a quantity above 0 such as 2, "0.5", 500m or 4Gi (a fraction needs quotes)'
    schema: ClassVar[Json] = {"x-kubernetes-int-or-string": True, "minimum": 1}

    @classmethod
    def _parse(cls, value: object) -> Self:
        return super()._parse(str(value) if type(value) is int else value)

    @property
    def value(self) -> Decimal:
        return quantity_value(self)
