# Viscous Burgers: a sine wave steepens into a shock at x = 0.
#
#   u_t + u u_x = (0.01/π) u_xx,   u(x, 0) = −sin πx,   u(±1, t) = 0
#
# pinnlm run burgers.yaml   (about 30 s on one core)
domain: {x: [-1, 1], t: [0, 1]}
constants: {nu: 0.01/pi}
fields:
  u:
    trial: net*(1 - x**2)*t - sin(pi*x)
equations:
  - u_t + u*u_x = nu*u_xx
network: {hidden: [25, 25], activation: tanh}
collocation: {points: 3000, sampler: adaptive}
optimizer: {method: lm, max_iterations: 250}
reference: {solver: cole_hopf}
seed: 0
