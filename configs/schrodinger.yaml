# The nonlinear Schrödinger equation, with u = v + iw.
#
#   i u_t + u_xx/2 + |u|² u = 0,   u(x, 0) = 2 sech x cos²(πx/10),   periodic in x
#
# pinnlm run schrodinger.yaml   (about three minutes on one core)
domain: {x: [-5, 5], t: [0, pi/2]}
periodic: [x]
fields:
  v:
    trial: net*t + 2*sech(x)*cos(pi*x/10)**2
  w:
    trial: net*t
equations:
  - -w_t + v_xx/2 + (v**2 + w**2)*v = 0
  - v_t + w_xx/2 + (v**2 + w**2)*w = 0
network: {hidden: [25, 25], activation: tanh}
collocation: {points: 3000, sampler: adaptive}
optimizer: {method: lm, max_iterations: 280}
reference: {solver: spectral}
seed: 0
