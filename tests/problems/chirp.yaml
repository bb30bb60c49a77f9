# Oscillatory: fourteen waves whose frequency doubles along the way.
domain: {s: [1, 2]}
fields: [y]
equations:
  - y_ss - y_s/s + 3600*s**2*y = 0
conditions:
  s = 1: [y = sin(30), y_s = 60*cos(30)]
reference:
  exact: {y: sin(30*s**2)}
