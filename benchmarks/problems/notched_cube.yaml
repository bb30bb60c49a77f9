# Poisson's equation in a cube that lacks one octant (Fichera's corner).
domain: {x: [-1, 1], y: [-1, 1], z: [-1, 1]}
region: {notch: x < 0 or y < 0 or z < 0}
fields: [u]
equations: [laplacian(u) + 1 = 0]
conditions: {boundary: u = 0}
outputs: {total: integral(u)}
tolerance: 1e-3
