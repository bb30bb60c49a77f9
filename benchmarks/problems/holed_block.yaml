# A block with a round hole under unit tension, with E = 1 and a Poisson's ratio of 0.3. The three
# planes through the origin are planes of symmetry.
domain: {x: [0, 4], y: [0, 2], z: [0, 1]}
region: {hole: x**2 + y**2 > 1}
constants:
  lam: 0.3/(1.3*0.4)
  mu: 1/2.6
  swelling: u_x + v_y + w_z
  sxx: 2*mu*u_x + lam*swelling
  syy: 2*mu*v_y + lam*swelling
  szz: 2*mu*w_z + lam*swelling
  sxy: mu*(u_y + v_x)
  sxz: mu*(u_z + w_x)
  syz: mu*(v_z + w_y)
fields: [u, v, w]
equations:
  - diff(sxx, x) + diff(sxy, y) + diff(sxz, z) = 0
  - diff(sxy, x) + diff(syy, y) + diff(syz, z) = 0
  - diff(sxz, x) + diff(syz, y) + diff(szz, z) = 0
conditions:
  x = 0: [u = 0, sxy = 0, sxz = 0]
  x = 4: [sxx = 1, sxy = 0, sxz = 0]
  y = 0: [sxy = 0, v = 0, syz = 0]
  y = 2: [sxy = 0, syy = 0, syz = 0]
  z = 0: [sxz = 0, syz = 0, w = 0]
  z = 1: [sxz = 0, syz = 0, szz = 0]
  hole: [sxx*n_x + sxy*n_y = 0, sxy*n_x + syy*n_y = 0, sxz*n_x + syz*n_y = 0]
outputs:
  stretch: integral(u, on=(x=4))/2
  peak: sxx(x=0, y=1, z=0)
tolerance: 1e-4
