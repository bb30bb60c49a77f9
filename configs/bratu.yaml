# Bratu in three dimensions, inverse: two coefficients from 10,000 values of the solution.
#
#   Δu + λ₁ exp(λ₂ u) = 0 in the unit cube,   u = 0 on its boundary
#
# pinnlm run bratu.yaml   (about 90 s on two cores)
domain: {x: [0, 1], y: [0, 1], z: [0, 1]}
unknowns:
  lambda1: {initial: 0, truth: 2}
  lambda2: {initial: 0, truth: 1}
fields:
  u:
    trial: net*(x - x**2)*(y - y**2)*(z - z**2)
equations:
  - laplacian(u) + lambda1*exp(lambda2*u) = 0
observations:
  - {from: reference, points: 10000, noise: 0}
network: {hidden: [25, 25], activation: tanh}
collocation: {points: 6000, sampler: adaptive}
optimizer: {method: lm, max_iterations: 500}
reference: {solver: bratu}
seed: 0
