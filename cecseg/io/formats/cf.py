"""Missing and packed values in netCDF, HDF5 and Zarr, by the CF conventions (sections 2.5.1 and 8.1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_MISSING = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")


def decoded(array: Any, attributes: Mapping[str, Any], *, labels: bool) -> Any:
    """The array as its attributes say that it is to be read. The numbers of `labels` are not unpacked."""
    numbers = {}
    for name in _MISSING if labels else (*_MISSING, *_PACKING):
        values = np.ravel(attributes.get(name, ()))
        if values.size and values.dtype.kind in "iuf":
            numbers[name] = values
    unsigned = "true" in str(attributes.get("_Unsigned")).lower()
    return _Unpacked(array, numbers, unsigned) if numbers or unsigned else array


@dataclass(frozen=True, eq=False)
class _Unpacked:
    array: Any
    numbers: dict[str, np.ndarray]
    unsigned: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return self.array.chunks

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        values = np.asarray(self.array[index])
        if self.unsigned and values.dtype.kind == "i":
            values = values.view(values.dtype.str.replace("i", "u"))
        missing = self._missing(values)  # These attributes describe the packed values.
        scale, offset = self.numbers.get("scale_factor", [1])[0], self.numbers.get("add_offset", [0])[0]
        if (scale, offset) != (1, 0):
            real = np.result_type(values.dtype, np.float32).type
            values = np.where(missing, 0, values).astype(real) * real(scale) + real(offset)
        return np.ma.masked_array(values, missing)

    def _missing(self, values: np.ndarray) -> np.ndarray:
        def stated(name: str) -> np.ndarray:
            numbers = self.numbers.get(name, np.zeros(0))
            # A fill value of 1e20 in double precision is another number in single precision.
            if values.dtype.kind == "f" or (self.unsigned and numbers.dtype.kind == "i"):
                with np.errstate(over="ignore"):
                    return numbers.astype(values.dtype)
            return numbers

        missing = np.zeros(values.shape, bool)
        for fill in (*stated("_FillValue"), *stated("missing_value")):
            missing |= values == fill
        for least in (*stated("valid_min"), *stated("valid_range")[:1]):
            missing |= values < least
        for most in (*stated("valid_max"), *stated("valid_range")[1:]):
            missing |= values > most
        return missing
