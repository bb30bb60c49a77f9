# A front that travels through a reacting mixture: Fisher's equation, with its closed form.
#
#   u_t = u_xx + u(1 − u),   u = (1 + exp(x/√6 − 5t/6))⁻²
#
# pinnlm run front.yaml   (a few seconds)
domain: {x: [-10, 30], t: [0, 10]}
constants: {wave: (1 + exp(x/sqrt(6) - 5*t/6))**-2}
fields: [u]
equations: [u_t = u_xx + u*(1 - u)]
conditions:
  t = 0: u = wave
  boundary: u = wave
reference: {exact: {u: wave}}
