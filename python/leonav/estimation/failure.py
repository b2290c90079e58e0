"""Numerical failure: arithmetic that breaks down on data which are sound in themselves."""

import numpy as np

# A matrix that rounding has made indefinite or singular, or a value that is no longer finite.
NUMERICAL_FAILURES = (np.linalg.LinAlgError, ArithmeticError)


class DivergenceError(ArithmeticError):
    """A filter has ended `apart_m` from the least-squares solution of the same rows."""

    def __init__(self, apart_m: float) -> None:
        super().__init__(f"the filter has ended {apart_m:.0f} m from least squares")
        self.apart_m = apart_m
