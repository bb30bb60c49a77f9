"""The paper's method: one shallow network for each field, trained by Levenberg-Marquardt."""
