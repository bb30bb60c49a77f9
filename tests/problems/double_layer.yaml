# Far from unit scale, and strongly nonlinear: Poisson-Boltzmann at a charged wall, in SI units.
domain: {x: [0, 3e-8]}
constants:
  e: 1.602e-19
  kT: 4.11e-21
  eps: 6.95e-10
  n: 6.02e24
  kappa: sqrt(2*n*e**2/(eps*kT))
  layer: 4*kT/e*atanh(tanh(0.15*e/(4*kT))*exp(-kappa*x))
fields: [psi]
equations:
  - eps*psi_xx = 2*e*n*sinh(e*psi/kT)
conditions:
  boundary: psi = layer
reference:
  exact: {psi: layer}
