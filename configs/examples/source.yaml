# An unknown function: the heat source f(x), from temperatures at scattered places and times.
#
#   u_t = u_xx + f(x),   u(x, 0) = 0,   u = 0 at both ends
#
# pinnlm run source.yaml   (a few seconds)
domain: {x: [0, pi], t: [0, 1]}
fields:
  u:
  f: {of: [x]}
equations:
  - u_t = u_xx + f
conditions:
  t = 0: u = 0
  boundary: u = 0
observations:
  - {from: reference, fields: [u], points: 200}
reference:
  exact:
    u: sin(x)*(1 - exp(-t)) + sin(2*x)*(1 - exp(-4*t))/4
    f: sin(x) + sin(2*x)
