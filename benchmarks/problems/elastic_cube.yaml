# Elasticity with both of Lamé's constants 1, and the load that makes (U, V, W) the displacement.
domain: {x: [0, 1], y: [0, 1], z: [0, 1]}
constants:
  U: cos(3*x)*sin(3*y)*sin(3*z)
  V: 2*sin(3*x)*cos(3*y)*sin(3*z)
  W: 3*sin(3*x)*sin(3*y)*cos(3*z)
  swelling: u_x + v_y + w_z
  sxy: u_y + v_x
  sxz: u_z + w_x
  syz: v_z + w_y
fields: [u, v, w]
equations:
  - diff(2*u_x + swelling, x) + diff(sxy, y) + diff(sxz, z) = -135*U
  - diff(sxy, x) + diff(2*v_y + swelling, y) + diff(syz, z) = -81*V
  - diff(sxz, x) + diff(syz, y) + diff(2*w_z + swelling, z) = -63*W
conditions:
  boundary: [u = U, v = V, w = W]
