# Burgers' equation: a sine wave steepens into a front that only a little viscosity keeps smooth.
#
#   u_t + u u_x = (0.01/π) u_xx,   u(x, 0) = −sin πx,   u = 0 at both ends
#
# pinnlm run viscous_shock.yaml   (a few seconds)
domain: {x: [-1, 1], t: [0, 1]}
fields: [u]
equations:
  - u_t + u*u_x = 0.01/pi*u_xx
conditions:
  t = 0: u = -sin(pi*x)
  boundary: u = 0
tolerance: 1e-10
reference: {solver: cole_hopf}
