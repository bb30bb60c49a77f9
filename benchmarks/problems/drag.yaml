# Steady flow past a cylinder in a channel, at a Reynolds number of 20 (Schäfer and Turek's 2D-1).
domain: {x: [0, 2.2], y: [0, 0.41]}
region: {cylinder: (x - 0.2)**2 + (y - 0.2)**2 > 0.05**2}
constants: {nu: 1e-3}
fields: [u, v, p]
equations:
  - u*u_x + v*u_y + p_x = nu*laplacian(u)
  - u*v_x + v*v_y + p_y = nu*laplacian(v)
  - u_x + v_y = 0
conditions:
  x = 0: [u = 1.2*y*(0.41 - y)/0.41**2, v = 0]
  x = 2.2: [nu*u_x = p, v_x = 0]
  y = 0: [u = 0, v = 0]
  y = 0.41: [u = 0, v = 0]
  cylinder: [u = 0, v = 0]
outputs:
  drag: 500*integral(p*n_x - nu*u_n, on=cylinder)
tolerance: 1e-5
