"""The tests that a fix must pass, the inflation of its covariance, and its warnings."""
