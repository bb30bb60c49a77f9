# A well-conducting sphere in a uniform gradient. The walls have the values of the solution in an
# unbounded medium, which is therefore the solution here too.
domain: {x: [-1, 1], y: [-1, 1], z: [-1, 1]}
parts: {bead: r < 0.5, medium: r > 0.5}
constants:
  r: sqrt(x**2 + y**2 + z**2)
  k: {bead: 100, medium: 1}
  unbounded: {bead: 3*x/102, medium: x*(1 - 99/102*(0.5/r)**3)}
fields: [u]
equations: ["diff(k*u_x, x) + diff(k*u_y, y) + diff(k*u_z, z) = 0"]
conditions: {boundary: u = unbounded}
tolerance: 1e-4
