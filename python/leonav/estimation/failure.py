"""Numerical failure: arithmetic that breaks down on data which are sound in themselves."""

import numpy as np

# A matrix that rounding has made indefinite or singular, or a value that is no longer finite.
NUMERICAL_FAILURES = (np.linalg.LinAlgError, ArithmeticError)
