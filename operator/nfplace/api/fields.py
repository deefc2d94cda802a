"""Field types that several resources share."""

from typing import Annotated

from pydantic import Field

MAX_ID_LENGTH = 128
MAX_MBPS = 1e12

Amount = Annotated[float, Field(ge=0, le=1e9)]
GNBId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
Mbps = Annotated[float, Field(ge=0, le=MAX_MBPS)]
Percent = Annotated[float, Field(ge=0, le=100)]
Site = Annotated[str, Field(min_length=1, max_length=253)]
