# An electron in a triangular quantum dot: the lowest modes of a polygon.
#
#   −Δψ = Eψ,   ψ = 0 on the wall;   E = 16π²/9·(m² + mn + n²) for whole m, n ≥ 1
#
# pinnlm run dot.yaml   (a few seconds)
domain: {x: [0, 1], y: [0, sqrt(3)/2]}
region:
  wall: {polygon: [[0, 0], [1, 0], [0.5, sqrt(3)/2]]}
eigenvalues: {name: E, count: 4}
fields: [psi]
equations: [-laplacian(psi) = E*psi]
conditions: {wall: psi = 0}
tolerance: 1e-6
