# A steel cantilever of aspect 1000 in plane stress, with a unit pressure on its top.
domain: {x: [0, 1], y: [0, 0.001]}
constants:
  E: 210e9
  nu: 0.3
  sxx: E/(1 - nu**2)*(u_x + nu*v_y)
  syy: E/(1 - nu**2)*(v_y + nu*u_x)
  sxy: E/(2*(1 + nu))*(u_y + v_x)
fields: [u, v]
equations:
  - diff(sxx, x) + diff(sxy, y) = 0
  - diff(sxy, x) + diff(syy, y) = 0
conditions:
  x = 0: [u = 0, v = 0]
  x = 1: [sxx = 0, sxy = 0]
  y = 0: [sxy = 0, syy = 0]
  y = 0.001: [sxy = 0, syy = -1]
outputs:
  tip: v(x=1, y=0.0005)
  shear: integral(sxy, on=(x=0))
tolerance: 1e-3
