# A stretched sheet with a round hole, at whose edge the stress is three times that far away.
#
#   ∇·σ = 0 in plane stress,   σ·n = 0 on the hole,   Kirsch's displacements on the box
#
# pinnlm run hole.yaml   (a few seconds)
domain: {x: [-4, 4], y: [-3, 3]}
region: {hole: x**2 + y**2 > 1}
constants:
  E: 1000
  nu: 0.3
  sxx: E/(1 - nu**2)*(u_x + nu*v_y)
  syy: E/(1 - nu**2)*(v_y + nu*u_x)
  sxy: E/(2 + 2*nu)*(u_y + v_x)
  r2: x**2 + y**2
  U: x/E*(1 + 2/r2 + (1 + nu)/2*(x**2 - 3*y**2)*(r2 - 1)/r2**3)
  V: y/E*(-nu - (1 - nu)/r2 + (1 + nu)/2*(3*x**2 - y**2)*(r2 - 1)/r2**3)
fields: [u, v]
equations: [sxx_x + sxy_y = 0, sxy_x + syy_y = 0]
conditions:
  hole: [sxx*n_x + sxy*n_y = 0, sxy*n_x + syy*n_y = 0]
  boundary, r2 > 2: [u = U, v = V]
outputs: {peak_stress: "sxx(x=0, y=1)"}
reference: {exact: {u: U, v: V}}
tolerance: 1e-6
