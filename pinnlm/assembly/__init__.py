"""Terms and networks to residuals, gradients and normal equations, block by block."""
