# Allen-Cahn, inverse: three coefficients from 2000 values of the solution.
#
#   u_t + λ₁ u_xx + λ₂ u³ + λ₃ u = 0,   u(x, 0) = x² cos πx,   u(±1, t) = −1
#
# pinnlm run allen_cahn.yaml   (about 80 s on two cores)
domain: {x: [-1, 1], t: [0, 1]}
unknowns:
  lambda1: {initial: 0, truth: -0.0001}
  lambda2: {initial: 0, truth: 5}
  lambda3: {initial: 0, truth: -5}
fields:
  u:
    trial: net*(1 - x**2)*t + x**2*cos(pi*x)
equations:
  - u_t + lambda1*u_xx + lambda2*u**3 + lambda3*u = 0
observations:
  - {from: reference, points: 2000, noise: 0}
network: {hidden: [25, 25], activation: tanh}
collocation: {points: 3000, sampler: adaptive}
optimizer: {method: lm, max_iterations: 500}
reference: {solver: finite_difference}
seed: 0
