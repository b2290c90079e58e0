"""Pure tests of a solution, which give findings, and the inflation of its covariance."""
