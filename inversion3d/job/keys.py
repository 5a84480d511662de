"""What job keys are made of. A key's `description` completes the sentence "expected …", and its
`title` is its meaning in the manual."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict


def ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first must be less than the second")
    return pair


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[float, Strict(), Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Strict(), Field(ge=0)]
Finite = Annotated[NotNegative, Field(allow_inf_nan=False)]
Count = Annotated[int, Strict(), Field(ge=0)]
File = Annotated[str, Field(min_length=1)]
Offsets = Annotated[tuple[NotNegative, NotNegative], AfterValidator(ascending)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
