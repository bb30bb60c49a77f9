# A rectangular drum that rings in two tones: a wave in two coordinates of space, and time.
#
#   u_tt = Δu,   u = 0 on the frame,   at rest at first
#
# pinnlm run drum.yaml   (a few seconds)
domain: {x: [0, 1.5], y: [0, 1], t: [0, 1]}
constants:
  low: sin(2*pi*x/3)*sin(pi*y)
  high: sin(4*pi*x/3)*sin(2*pi*y)
  omega: pi*sqrt(13)/3
fields: [u]
equations: [u_tt = laplacian(u)]
conditions:
  t = 0: [u = low + high/2, u_t = 0]
  boundary: u = 0
reference: {exact: {u: low*cos(omega*t) + high/2*cos(2*omega*t)}}
tolerance: 1e-5
